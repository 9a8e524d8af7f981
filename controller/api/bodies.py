"""Reading a request's body."""

import json
import re
from typing import Any

import flask

from topologies import InputError

MAX_REQUEST = 65536
_MAX_BULK = {"stream-sets": 16 * 2**20, "backup": 64 * 2**20}


def limit_for(path: str) -> int:
    """In bytes."""
    found = re.match(r"/api/v1/([\w-]+)", path)
    return _MAX_BULK.get(found[1] if found else "", MAX_REQUEST)


def body() -> dict[str, Any]:
    """Whatever type it claims."""
    try:
        found = json.loads(flask.request.get_data() or "{}")
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not JSON: {error}") from None
    if not isinstance(found, dict):
        raise InputError("expected a JSON object of texts, numbers and lists")
    return found
