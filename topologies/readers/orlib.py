"""Beasley's OR-Library: the numbers of nodes and edges, the edges, the number of terminals, the terminals."""

from collections.abc import Iterator
from itertools import dropwhile, islice

from topologies.readers.draft import Draft


def recognises(text: str) -> bool:
    return [len(fields) for fields in islice(_rows(text, Draft("")), 2)] == [2, 3]


def parse(text: str, draft: Draft) -> None:
    draft.cost_name(["weight"])
    rows = _rows(text, draft)
    nodes, edges = next(rows)
    draft.add_numbered_nodes(nodes)
    for done in range(draft.whole(edges, "the number of edges")):
        if len(fields := next(rows, [])) != 3:
            raise draft.error(f"expected edge {done + 1} of {edges}: two nodes and a cost")
        draft.add_arc(draft.numbered_node(fields[0]), draft.numbered_node(fields[1]), fields[2], both=True)
    rest = (field for fields in rows for field in fields)
    count = draft.whole(next(rest, ""), "the number of terminals")
    terminals = [draft.numbered_node(field) for field in rest]
    if len(terminals) != count or not count:
        raise draft.error(
            f"expected {count or 'some'} terminals after the {edges} edges, found {len(terminals)}"
        )
    draft.facts |= {"terminals": terminals, "root": terminals[0]}


def _rows(text: str, draft: Draft) -> Iterator[list[str]]:
    return dropwhile(lambda fields: not all(map(str.isdecimal, fields[:2])), draft.rows(text))
