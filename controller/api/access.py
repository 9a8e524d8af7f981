"""Who may read and who may write."""

import contextlib
import hmac
import ipaddress
from typing import NamedTuple
from urllib.parse import urlsplit

from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized
from werkzeug.wrappers import Request


class Gate(NamedTuple):
    token: str | None
    on_loopback: bool

    def check(self, request: Request) -> None:
        """Raises the HTTP error for a request that may not pass."""
        # A web page can point a name of its own at 127.0.0.1, but cannot hide that name.
        is_local = self.on_loopback and _names_loopback(request.headers.get("Host", "localhost"))
        if is_local and request.method in ("GET", "HEAD"):
            return
        if self.token is None:
            raise Forbidden("the controller has no token, so it takes no changes; its log says why")
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not hmac.compare_digest(
            offered.strip().encode(), self.token.encode()
        ):
            why = "the token is wrong" if offered else "this needs the header 'Authorization: Bearer TOKEN'"
            raise Unauthorized(why, www_authenticate=WWWAuthenticate("Bearer"))


def _names_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    return False
