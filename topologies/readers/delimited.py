"""Splitting lines into cells, and telling which sign parts them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from topologies.readers import names
from topologies.readers.draft import Draft
from topologies.readers.numbers import is_number

_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "spaces"}
_SKIPPED = re.compile(r'\s*(#|"?sep=."?\s*$)')
_FAILED_FORMULA = re.compile(r"#(N/A|DIV/0!|NAME\?|(NULL|NUM|REF|SPILL|VALUE)!)(?=[,;\t])")
_MOST_TITLES = 3
_UNIT = re.compile(
    r"[(\[]?\s*(in )?([kmgt]?(bps|b/s|bits?(/s)?)|[muµμn]?s(ec)?|k?m|mi(les)?|hops?|%|[$€£]|eur|usd|units?|"
    r"names?|ids?|nodes?|ports?|text|number|-+|n/a)\s*[)\]]?",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|average|mean)\b.{0,20}|Σ", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class _Reading(NamedTuple):
    delimiter: str
    has_header: bool
    links: list[list[str]]
    """The rows that could be links."""
    ends_with_link: bool

    def evidence(self) -> tuple[bool, bool, bool, int]:
        """Real links share nodes, and few real names hold another delimiter."""
        tails, heads = ({cells[end] for cells in self.links} for end in (0, 1))
        is_clean = not any(re.search(r"[,;|\t]", name) for name in tails | heads)
        return not tails.isdisjoint(heads), is_clean, len(self.links[-1]) <= 3, len(self.links)


def rows(lines: Iterable[str], delimiter: str, draft: Draft) -> Iterator[Row]:
    for draft.line, line in enumerate(lines, 1):
        if failed := _FAILED_FORMULA.match(line):
            raise draft.error(f"the first cell holds a spreadsheet's error, {failed[0]}")
        if _SKIPPED.match(line):
            continue
        line = " ".join(line.split()) if delimiter == " " else line
        try:
            parts = (
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                if '"' in line
                else line.split(delimiter)
            )
        except csv.Error as error:
            raise draft.error(f"not valid CSV: {error}") from None
        cells = [part.strip() for part in parts]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(draft.line, cells)


def is_header(cells: list[str]) -> bool:
    """Nodes may be called u and v, or source and target. A header has no number beside them."""
    ends = {names.end_of(names.plain(cell)) for cell in cells}
    return {"tail", "head"} <= ends and not any(map(is_number, cells))


def are_units(cells: list[str]) -> bool:
    """Whether a row could give the units of the columns above it."""
    return all(not cell or _UNIT.fullmatch(cell) for cell in cells)


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))


def usual_width(listed: Iterable[list[str]]) -> int:
    """Of equally common widths, the last."""
    return max([2, *(width for width, _ in Counter(map(len, reversed(list(listed)))).most_common(1))])


def could_be_link(cells: list[str], width: int) -> bool:
    return len(cells) >= width and (width == 2 or any(map(is_number, cells[2:])))


def find_delimiter(lines: list[str], draft: Draft) -> str:
    """`lines` are the file's first. Raises InputError if two signs fit as well, with different results."""
    readings = [_read(lines, delimiter) for delimiter in _DELIMITERS]
    if headed := [reading for reading in readings if reading.has_header]:
        return headed[0].delimiter
    most = max(len(reading.links) for reading in readings)
    fitting = [r for r in readings if r.ends_with_link and len(r.links) >= most - _MOST_TITLES]
    if not fitting:
        return max(readings, key=lambda reading: len(reading.links)).delimiter
    best, *others = sorted(fitting, key=_Reading.evidence, reverse=True)
    for other in others:
        if other.evidence() == best.evidence() and other.links != best.links:
            draft.line, signs = 1, (_DELIMITERS[each.delimiter] for each in (best, other))
            raise draft.error(
                f"the columns could be parted by {' or by '.join(signs)}; add a header: from, to and cost"
            )
    return best.delimiter


def _read(lines: list[str], delimiter: str) -> _Reading:
    try:
        listed = [cells for _, cells in rows(lines, delimiter, Draft(""))]
    except ValueError:
        listed = []
    width = usual_width(listed)
    # "a, b, 1" is not three cells between spaces.
    links = [c for c in listed if could_be_link(c, width) and not c[0].endswith((",", ";", "|"))]
    has_header = any(is_header(cells) and not cells[0].endswith((",", ";", "|")) for cells in listed[:10])
    return _Reading(delimiter, has_header, links, bool(links) and links[-1] is listed[-1])
