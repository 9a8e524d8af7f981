"""Costs as spreadsheets write them in different countries."""

import math
import re
from collections.abc import Iterable

from topologies.document import quoted

_PLAIN = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' \u00a0\u202f\u2019])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(_normal(text)))


def coordinate(text: str | None) -> float | None:
    """Positions only help to draw, so one that cannot be read is left out."""
    value = float(plain) if _PLAIN.fullmatch(plain := (text or "").replace(",", ".")) else math.nan
    return value if math.isfinite(value) else None


class Notation:
    """A number such as 1,250 is read in the way that the file's other numbers are written."""

    def __init__(self, texts: Iterable[str], semicolons: bool) -> None:
        self._marks = {_decimal_mark(text) for text in texts if not _EITHER.fullmatch(text)} - {""}
        self._semicolons = semicolons

    def read(self, text: str) -> float:
        plain = self._settle(text) if _EITHER.fullmatch(text) else _normal(text)
        if not _PLAIN.fullmatch(plain) or not 0 <= float(plain) < math.inf:
            raise ValueError(f"expected a cost: a finite number, zero or more, got {quoted(text or None)}")
        return float(plain)

    def _settle(self, text: str) -> str:
        mark = text[-4]
        if self._marks == {mark} or (not self._marks and (mark == "." or self._semicolons)):
            return text.replace(",", ".")
        whole, fraction = text.replace(mark, ""), text.replace(",", ".") + "0"
        if self._marks == {"."}:
            return whole
        raise ValueError(f"{quoted(text)} could be {whole} or {fraction}; write one of those")


def _normal(text: str) -> str:
    grouped = not _EITHER.fullmatch(text) and _GROUPED.fullmatch(text)
    return (text.replace(grouped[1], "") if grouped else text).replace(",", ".")


def _decimal_mark(text: str) -> str:
    if grouped := _GROUPED.fullmatch(text):
        return (grouped[3] or "")[:1] or {",": ".", ".": ","}.get(grouped[1], "")
    return next((mark for mark in ".," if mark in text), "")
