"""REPETITA's graphs: a table of NODES, then a table of EDGES with a row for each direction."""

from collections.abc import Iterator
from itertools import dropwhile

from topologies.readers.draft import Draft
from topologies.readers.numbers import coordinate


def parse(text: str, draft: Draft) -> None:
    rows = dropwhile(lambda fields: fields[0].lower() != "nodes" or len(fields) != 2, draft.rows(text))
    for number, row in enumerate(_table(draft, rows, "NODES", {"label"})):
        draft.nodes[number] = {"label": row["label"]}
        position = coordinate(row.get("x")), coordinate(row.get("y"))
        if None not in position and any(position):
            draft.nodes[number]["pos"] = position
    for row in _table(draft, rows, "EDGES", {"src", "dest"}):
        cost, kilobits = draft.cost_name(row), coordinate(row.get("bw"))
        more = {"bandwidth": kilobits * 1e3} if kilobits and kilobits > 0 else {}
        tail, head = (draft.numbered_node(row[end], first=0) for end in ("src", "dest"))
        draft.add_arc(tail, head, row[cost] if cost else "1", False, **more)
    if next(rows, None):
        raise draft.error("there are more edges than the EDGES line announces")
    draft.rename_by_labels()


def _table(draft: Draft, rows: Iterator[list[str]], title: str, needed: set[str]) -> Iterator[dict[str, str]]:
    heading = next(rows, [""])
    if heading[0].upper() != title or len(heading) != 2:
        raise draft.error(f"expected {title} and their number")
    count = draft.whole(heading[1], f"the number of {title}")
    columns = [column.lower() for column in next(rows, [])]
    if not needed.issubset(columns):
        raise draft.error(f"expected a row of column names, with {' and '.join(sorted(needed))}")
    for done in range(count):
        if len(fields := next(rows, [])) != len(columns):
            raise draft.error(f"expected row {done + 1} of {count} {title}, with {len(columns)} fields")
        yield dict(zip(columns, fields, strict=True))
