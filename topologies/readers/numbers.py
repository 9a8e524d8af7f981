"""Costs as spreadsheets write them in different countries."""

import math
import re
from collections.abc import Collection

from topologies.document import quoted

_PLAIN = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' \u00a0\u202f\u2019])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")


_UNITS = {
    "time": {"ns": 1e-6, "us": 1e-3, "\u00b5s": 1e-3, "\u03bcs": 1e-3, "ms": 1.0, "s": 1e3},
    "length": {"m": 1e-3, "km": 1.0, "mi": 1.609344},
}
_CURRENCY = "[$\u20ac\u00a3\u00a5]|EUR|USD|GBP"
_UNIT = "|".join([_CURRENCY, *_UNITS["time"], *_UNITS["length"]])
_WITH_UNIT = re.compile(rf"({_CURRENCY})\s*([0-9.].*)|(.*[0-9.])\s*({_UNIT})")
_BANDWIDTH = re.compile(r"[0-9][0-9.,]*\s*([kmgt]?(bps|b/s|bit|bit/s)|[kmgt]b?)", re.IGNORECASE)


def is_number(text: str) -> bool:
    """With or without a unit."""
    return bool(_PLAIN.fullmatch(_normal(_split(text)[0])) or _BANDWIDTH.fullmatch(text))


def coordinate(text: str | None) -> float | None:
    """Positions only help to draw, so one that cannot be read is left out."""
    value = float(plain) if _PLAIN.fullmatch(plain := (text or "").replace(",", ".")) else math.nan
    return value if math.isfinite(value) else None


class Notation:
    """A number such as 1,250 is read in the way that the file's other numbers are written."""

    def __init__(self, texts: Collection[str], semicolons: bool) -> None:
        numbers, units = zip(*map(_split, texts), strict=True) if texts else ((), ())
        self._marks = {_decimal_mark(text) for text in numbers if not _EITHER.fullmatch(text)} - {""}
        self._semicolons, self._units = semicolons, set(units) - {""}
        self.unsettled = "" if self._marks else min(filter(_EITHER.fullmatch, numbers), default="")
        """A number that could be a thousand times as large, for all that the others show."""

    def read(self, text: str) -> float:
        """One unit throughout is kept. Several become milliseconds or kilometres."""
        number, unit = _split(text)
        plain = self._settle(number) if _EITHER.fullmatch(number) else _normal(number)
        if _BANDWIDTH.fullmatch(text) and not unit:
            raise ValueError(
                f"expected a cost, got the bandwidth {quoted(text)}; name the columns in a header"
            )
        if not _PLAIN.fullmatch(plain) or not 0 <= float(plain) < math.inf:
            raise ValueError(f"expected a cost: a finite number, zero or more, got {quoted(text or None)}")
        if self._units <= {unit} or not float(plain):
            return float(plain)
        for sizes in _UNITS.values():
            if self._units | {unit} <= sizes.keys():
                return float(plain) * sizes[unit]
        raise ValueError(f"{quoted(text)} cannot be compared with costs in {min(self._units - {unit})}")

    def _settle(self, text: str) -> str:
        mark = text[-4]
        # Spreadsheets use semicolons where the comma is the decimal mark, and the point may group thousands.
        if self._marks == {mark} or (not self._marks and mark == ".,"[self._semicolons]):
            return text.replace(",", ".")
        whole, fraction = text.replace(mark, ""), text.replace(",", ".") + "0"
        if len(self._marks) == 1:
            return whole
        raise ValueError(f"{quoted(text)} could be {whole} or {fraction}; write one of those")


def _split(text: str) -> tuple[str, str]:
    """The number and its unit."""
    if len(text) > 64 or not (found := _WITH_UNIT.fullmatch(text)):
        return text, ""
    return found[2] or found[3], found[1] or found[4]


def _normal(text: str) -> str:
    grouped = not _EITHER.fullmatch(text) and _GROUPED.fullmatch(text)
    return (text.replace(grouped[1], "") if grouped else text).replace(",", ".")


def _decimal_mark(text: str) -> str:
    if grouped := _GROUPED.fullmatch(text):
        return (grouped[3] or "")[:1] or {",": ".", ".": ","}.get(grouped[1], "")
    return next((mark for mark in ".," if mark in text), "")
