"""A row for each direction of each link: CSV, and the space-separated weights of Rocketfuel."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from topologies.document import quoted
from topologies.readers.draft import COST_NAMES, Draft
from topologies.readers.numbers import is_number

_TAILS = {"from", "source", "src", "tail", "u", "node1", "node_1", "start", "origin"}
_HEADS = {"to", "target", "dst", "dest", "destination", "head", "v", "node2", "node_2", "end"}
_DELIMITERS = ";", "\t", "|", " ", ","
"""Where several fit, the first wins: a comma may be part of a name or of a number."""
_SAMPLE = 200


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Columns(NamedTuple):
    width: int
    tail: int
    head: int
    cost: int | None
    reverse_cost: int | None = None


def parse(text: str, draft: Draft) -> None:
    lines = ["" if re.match(r'\s*(#|"?sep=."?\s*$)', line) else line for line in text.split("\n")]
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(lines, delimiter))
    draft.semicolons = delimiter == ";"
    rows = list(_rows(lines, delimiter, draft))
    if not rows:
        raise draft.error("the file is empty; expected a graph")
    start, columns = _by_header(rows, draft) or _by_position(rows, draft)
    if start == len(rows):
        raise draft.error("there are no links after the header")
    for draft.line, cells in rows[start:]:
        if cells != rows[start - 1].cells or not start:
            _add(draft, columns, cells)
    draft.rename({node: str(node) for node in draft.nodes})


def _rows(lines: list[str], delimiter: str, draft: Draft) -> Iterator[_Row]:
    for draft.line, line in enumerate(lines, 1):
        line = " ".join(line.split()) if delimiter == " " else line
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
        except csv.Error as error:
            raise draft.error(f"not valid CSV: {error}") from None
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(draft.line, cells)


def _fit(lines: list[str], delimiter: str) -> tuple[bool, int]:
    """Whether a delimiter shows a header, and how many rows it splits into what could be a link."""
    try:
        rows = [cells for _, cells in islice(_rows(lines, delimiter, Draft("")), _SAMPLE)]
    except ValueError:
        return False, -1
    # "a, b, 1" is not three cells between spaces.
    links = [cells for cells in rows if len(cells) > 1 and not cells[0].endswith((",", ";", "|"))]
    return any(map(_is_header, links)), len(links) + sum(len(c) > 2 and is_number(c[2]) for c in links)


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]


def _is_header(cells: list[str]) -> bool:
    names = _names(cells)
    # Nodes may be called u and v, or source and target. A header has no number beside them.
    return bool(_TAILS.intersection(names) and _HEADS.intersection(names)) and not any(map(is_number, cells))


def _by_header(rows: list[_Row], draft: Draft) -> tuple[int, _Columns] | None:
    """The first row of links, and where their parts are."""
    index = next((index for index, row in enumerate(rows[:10]) if _is_header(row.cells)), None)
    if index is None or any(len(cells) > 2 and is_number(cells[2]) for _, cells in rows[:index]):
        return None
    draft.line, names = rows[index].line, _names(rows[index].cells)
    draft.weight = draft.weight and _names([draft.weight])[0]
    tails, heads = ([place for place, name in enumerate(names) if name in ends] for ends in (_TAILS, _HEADS))
    others = [name for name in names if name and name not in _TAILS | _HEADS]
    cost = draft.cost_name(others) or _only_numeric(others, names, rows[index + 1 :], draft)
    if len(tails) > 1 or len(heads) > 1 or names.count(cost or "?") > 1:
        raise draft.error("two columns mean the same; expected one each for from, to and cost")
    back = next((names.index(name) for name in names if name == f"reverse_{cost}"), None)
    return index + 1, _Columns(len(names), tails[0], heads[0], names.index(cost) if cost else None, back)


def _only_numeric(others: list[str], names: list[str], rows: list[_Row], draft: Draft) -> str | None:
    first = dict(zip(names, rows[0].cells if rows else [], strict=False))
    numeric = [name for name in others if is_number(first.get(name, "")) and name != "id"]
    if len(numeric) > 1:
        choices = ", ".join(map(quoted, numeric[:10]))
        raise draft.error(
            f"no column is called {' or '.join(COST_NAMES)}; choose one of {choices} with --weight"
        )
    return numeric[0] if numeric else None


def _by_position(rows: list[_Row], draft: Draft) -> tuple[int, _Columns]:
    """With no known header, leading rows are titles if they are not links and name no node."""
    draft.line = rows[0].line
    draft.cost_name(["weight"])
    if len(first := _names(rows[0].cells)) == 2 and first[0] in _TAILS | _HEADS and first[1] in COST_NAMES:
        raise draft.error("expected a header that names both from and to")
    widths = Counter(len(cells) for _, cells in reversed(rows))
    width = max(widths.most_common(1)[0][0], 2)
    if width > 3:
        raise draft.error(f"the rows have {width} columns; add a header that names from, to and cost")

    def is_link(cells: list[str]) -> bool:
        return len(cells) >= width and (width == 2 or is_number(cells[2]))

    nodes = {cell for _, cells in rows if is_link(cells) for cell in cells[:2]}
    starts = (
        index for index, (_, cells) in enumerate(rows) if is_link(cells) or nodes.intersection(cells[:2])
    )
    return next(starts, 0), _Columns(width, 0, 1, 2 if width == 3 else None)


def _add(draft: Draft, columns: _Columns, cells: list[str]) -> None:
    if len(cells) > columns.width:
        raise draft.error(f"expected {columns.width} columns, got {len(cells)}; is a comma part of a value?")
    padded = cells + [""] * (columns.width - len(cells))
    tail, head = padded[columns.tail], padded[columns.head]
    if not tail or not head:
        raise draft.error(f"expected a link such as a,b,5, got {quoted(' '.join(cells))}")
    draft.nodes |= {tail: {}, head: {}}
    draft.add_arc(tail, head, "1" if columns.cost is None else padded[columns.cost])
    if columns.reverse_cost is not None and padded[columns.reverse_cost]:
        draft.add_arc(head, tail, padded[columns.reverse_cost])
