"""Reading the text of a file that a person saved."""

import codecs
import re
import warnings
from pathlib import Path

MAX_BYTES = 16 * 2**20
WINDOWS = "cp1252"
"""What Excel saves as plain CSV in western Europe and the Americas."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputError(ValueError):
    """A file or a name is wrong. Each line of the message gives a place and a cause."""


class InputWarning(UserWarning):
    """A file was read in one of several possible ways. The message says which."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def read_text(path: Path, limit: int = MAX_BYTES, legacy: str | None = None) -> str:
    """The file's text with Unix line ends: Unicode, or else what XML declares or its format's `legacy`."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 2**20:g} MiB")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data)
        try:
            text = data.decode(declared[1].decode() if declared else legacy or encoding)
            if legacy == WINDOWS and not declared and "\0" not in text:
                warn(f"{path}: is not UTF-8, so it is read as Windows-1252; check the names with accents")
        except (UnicodeError, LookupError):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}:{line}: is not valid Unicode text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of its first, ASCII, character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
