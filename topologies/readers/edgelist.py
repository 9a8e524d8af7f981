"""A row for each direction of each link: CSV, and the space-separated weights of Rocketfuel."""

from itertools import chain, islice
from typing import NamedTuple

from topologies.document import quoted
from topologies.readers import delimited, names
from topologies.readers.delimited import Row
from topologies.readers.draft import Draft
from topologies.readers.numbers import is_number

_SAMPLE = 1000
"""The rows from which the layout is told."""
_YES, _NO = {"true", "yes", "y", "1", "1.0"}, {"false", "no", "n", "0", "0.0"}
_TWO_WAY = {
    "type": {"undirected", "mutual"},
    "direction": {"undirected", "both", "bidirectional", "two_way", "duplex"},
    "directed": _NO,
    "undirected": _YES,
    "bidirectional": _YES,
}
"""The columns that can say that a row stands for both directions, with the values that say so."""


class _Columns(NamedTuple):
    width: int
    tail: int
    head: int
    cost: int | None
    reverse_cost: int | None = None
    two_way: tuple[tuple[int, str], ...] = ()


def parse(text: str, draft: Draft) -> None:
    lines = text.split("\n")
    delimiter = delimited.find_delimiter(lines[:_SAMPLE], draft)
    draft.semicolons, draft.tabs = delimiter == ";", delimiter == "\t"
    rest = delimited.rows(lines, delimiter, draft)
    if not (rows := list(islice(rest, _SAMPLE))):
        raise draft.error("the file is empty; expected a graph")
    units = _pop_units(rows, draft)
    start, columns = _by_header(rows, draft) or _by_position(rows, draft)
    for draft.line, cells in units:
        draft.warn(f"{quoted(', '.join(filter(None, cells)))} is taken for a row of units, and is skipped")
    if start == len(rows):
        raise draft.error("there are no links after the header")
    for draft.line, cells in chain(rows[start:], rest):
        if _is_total(cells, columns, draft):
            draft.warn(
                f"{quoted(', '.join(filter(None, cells)))} is taken for a row of totals, and is skipped"
            )
        elif cells != rows[start - 1].cells or not start:
            _add(draft, columns, cells)
    draft.check_spelling()
    draft.rename({node: str(node) for node in draft.nodes})


def _pop_units(rows: list[Row], draft: Draft) -> list[Row]:
    """Takes out the row under the header, if it has no number and a unit or a blank in each cell."""
    at = next((at + 1 for at, row in enumerate(rows[:10]) if delimited.is_header(row.cells)), len(rows))
    if at + 1 >= len(rows) or not delimited.are_units(cells := rows[at].cells):
        return []
    ends = [place for place, title in enumerate(rows[at - 1].cells) if names.end_of(names.plain(title))]
    nodes = {row.cells[place] for row in rows[at + 1 :] for place in ends if place < len(row.cells)}
    is_link = all(place < len(cells) and cells[place] in nodes for place in ends)
    return [] if is_link else [rows.pop(at)]


def _is_total(cells: list[str], columns: _Columns, draft: Draft) -> bool:
    """It names no two nodes, and has a word such as "total", or only figures."""
    ends = [cells[at] if at < len(cells) else "" for at in (columns.tail, columns.head)]
    if all(ends) and not all(delimited.is_total(end) or is_number(end) or end == "-" for end in ends):
        return False
    words = [cell for cell in cells if cell and cell != "-" and not is_number(cell)]
    is_labelled = any(delimited.is_total(word) and word not in draft.nodes for word in words)
    return bool(draft.nodes) and (is_labelled or not (any(ends) or words))


def _by_header(rows: list[Row], draft: Draft) -> tuple[int, _Columns] | None:
    """The first row of links, and where their parts are."""
    index = next((index for index, row in enumerate(rows[:10]) if delimited.is_header(row.cells)), None)
    if index is None or any(len(cells) > 2 and is_number(cells[2]) for _, cells in rows[:index]):
        return None
    (draft.line, header), body = rows[index], [row.cells for row in rows[index + 1 :]]
    titles = [names.plain(cell) for cell in header]
    tail, head = (_end(titles, end, draft) for end in ("tail", "head"))
    # Nodes may well be called src_router, or Switch 1 and Switch 2.
    kinds = {names.kind(titles[place]) for place in (tail, head)}
    ends = (cell for cells in body if cells != header for at, cell in enumerate(cells) if at in (tail, head))
    is_plain = any(map(names.is_cost, titles)) or len(header) > 3
    if not is_plain and not kinds.isdisjoint(names.kind(names.plain(cell)) for cell in ends):
        return None
    others = {place: name for place, name in enumerate(titles) if name and not names.end_of(name)}
    cost = _cost(others, body, draft)
    back = next(
        (place for place, name in others.items() if cost is not None and name == f"reverse_{titles[cost]}"),
        None,
    )
    two_way = tuple((place, name) for place, name in others.items() if name in _TWO_WAY)
    return index + 1, _Columns(len(titles), tail, head, cost, back, two_way)


def _end(titles: list[str], end: str, draft: Draft) -> int:
    places = [place for place, name in enumerate(titles) if names.end_of(name) == end]
    places = [place for place in places if names.is_exact_end(titles[place])] or places
    if len(places) > 1:
        raise draft.error("two columns mean the same; expected one each for from, to and cost")
    return places[0]


def _cost(titles: dict[int, str], body: list[list[str]], draft: Draft) -> int | None:
    """The column that is named as the cost, or else the only one that can be it."""
    draft.weight = draft.weight and names.plain(draft.weight)
    if not (name := draft.cost_name(titles.values())):
        numeric = [
            n for place, n in titles.items() if any(is_number("".join(c[place : place + 1])) for c in body)
        ]
        likely = [name for name in titles.values() if names.is_cost(name)]
        possible = likely or [name for name in numeric if not names.is_not_cost(name)]
        if len(possible) > 1:
            choices = ", ".join(map(quoted, possible[:10]))
            raise draft.error(f"no column is called weight or cost; choose one of {choices} with --weight")
        if not possible:
            if unused := [name for name in numeric if name != "id" and name not in _TWO_WAY]:
                draft.warn(
                    f"{quoted(unused[0])} is not a cost, so every link costs 1; --weight names a column"
                )
            return None
        if not likely:
            draft.warn(f"the column {quoted(possible[0])} is taken for the cost; --weight confirms that")
        name = possible[0]
    place, *more = (place for place, title in titles.items() if title == name)
    if more:
        raise draft.error("two columns mean the same; expected one each for from, to and cost")
    return place


def _by_position(rows: list[Row], draft: Draft) -> tuple[int, _Columns]:
    """With no known header, leading rows are titles if they are not links and name no node."""
    draft.line, first = rows[0].line, [names.plain(cell) for cell in rows[0].cells]
    if len(first) == 2 and names.end_of(first[0]) and first[1] in names.COST_NAMES:
        raise draft.error("expected a header that names both from and to")
    listed = [cells for _, cells in rows]
    if (width := delimited.usual_width(listed)) == len(listed) > 2 and _is_matrix(listed):
        raise draft.error(
            "this may be a matrix; expected a row for each link, under a header: from, to and cost"
        )
    if width > 3:
        raise draft.error(f"the rows have {width} columns; add a header that names from, to and cost")
    nodes = {cell for cells in listed if delimited.could_be_link(cells, width) for cell in cells[:2]}
    starts = (
        at for at, cells in enumerate(listed) if delimited.could_be_link(cells, width) or nodes & {*cells[:2]}
    )
    start = next(starts, 0)
    if width == 3 and start and len(listed[start - 1]) == 3:
        draft.line = rows[start - 1].line
        return start, _Columns(3, 0, 1, _cost({2: names.plain(listed[start - 1][2])}, listed[start:], draft))
    draft.cost_name(["weight"])
    if width == 2 and len(rows) < _SAMPLE and _stands_apart(listed[start], listed[start + 1 :]):
        draft.line = rows[start].line
        draft.warn(f"{quoted(', '.join(listed[start]))} is taken for a header, as no other row names either")
        start += 1
    return start, _Columns(width, 0, 1, 2 if width == 3 else None)


def _is_matrix(listed: list[list[str]]) -> bool:
    return all(
        len(cells) == len(listed) and all(map(is_number, cells)) and not cells[at].strip("0.,")
        for at, cells in enumerate(listed)
    )


def _stands_apart(row: list[str], later: list[list[str]]) -> bool:
    """Whether a row shares no node with the later ones, though the next one does."""
    nodes = {cell for cells in later[1:] for cell in cells}
    return (
        bool(later)
        and not nodes.isdisjoint(later[0])
        and nodes.union(later[0]).isdisjoint(row)
        and not any(map(is_number, row))
    )


def _add(draft: Draft, columns: _Columns, cells: list[str]) -> None:
    if len(cells) > columns.width:
        raise draft.error(f"expected {columns.width} columns, got {len(cells)}; is a comma part of a value?")
    padded = cells + [""] * (columns.width - len(cells))
    tail, head = padded[columns.tail], padded[columns.head]
    if not tail or not head:
        raise draft.error(f"expected a link such as a,b,5, got {quoted(' '.join(cells))}")
    draft.add_node(tail)
    draft.add_node(head)
    back = "" if columns.reverse_cost is None else padded[columns.reverse_cost]
    is_two_way = any(names.plain(padded[place]) in _TWO_WAY[name] for place, name in columns.two_way)
    draft.add_arc(tail, head, "1" if columns.cost is None else padded[columns.cost], is_two_way and not back)
    if back:
        draft.add_arc(head, tail, back)
