"""Reading a stream set from the files that people have. The controller checks the values."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fasterdsp.set_files import sdp, sheet
from fasterdsp.set_files.entry import Entry
from topologies import InputError
from topologies.document import Document, quoted
from topologies.text import WINDOWS, read_text

_ONLY_IN_ANSWERS = "revision", "changes"


def read(path: Path) -> tuple[str | None, list[Entry]]:
    """The set's name if the file gives one, and its streams. The format is told from the content."""
    text = read_text(path, legacy=WINDOWS)
    if not text.strip():
        raise InputError(f"{path}: is empty; to empty a set, write streams: []")
    if re.match(r"\s*v=0\s", text):
        return None, list(sdp.read(text, str(path)))
    is_document = path.suffix.lower() in (".yaml", ".yml", ".json") or re.search(
        r"(?im)^\s*(\{|\W*streams\W*:)", text
    )
    return _read_document(text, path) if is_document else (None, sheet.read(text, str(path)))


def _read_document(text: str, path: Path) -> tuple[str | None, list[Entry]]:
    try:
        values, line = json.loads(text), None
    except (ValueError, RecursionError):
        document = Document(text, str(path))
        values, line = document.values, document.line
    if not isinstance(values, dict) or not isinstance(values.get("streams"), list):
        raise InputError(f"{path}:1: expected the key streams, with a list under it")
    for key in sorted(values.keys() - {"name", "streams", *_ONLY_IN_ANSWERS}):
        raise InputError(
            f"{path}:{line((key,)) if line else 1}: unknown key {quoted(key)}; expected name or streams"
        )
    entries = list[Entry]()
    for at, fields in enumerate(values["streams"]):
        place = f"{path}:{line(('streams', at))}" if line else f"{path}: streams[{at}]"
        if not isinstance(fields, dict):
            raise InputError(f"{place}: expected keys and values, got {quoted(fields)}")
        entries += _with_sdp(fields, place, path.parent) if "sdp" in fields else [Entry(fields, place)]
    return values.get("name"), entries


def _with_sdp(fields: dict[str, Any], place: str, folder: Path) -> Iterator[Entry]:
    """The entry's other keys add to what the file says, or replace it."""
    file = folder / str(fields["sdp"])
    try:
        found = list(sdp.read(read_text(file, legacy=WINDOWS), str(file)))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    for entry in found:
        yield Entry(_merged(entry.fields, {key: fields[key] for key in fields if key != "sdp"}), place, True)


def _merged(under: Any, over: Any) -> Any:
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {key: _merged(under.get(key), value) for key, value in over.items()}
