"""BRITE's own format: a list of nodes, then a list of edges with their lengths, delays and bandwidths."""

import re
from collections.abc import Iterator

from topologies.document import quoted
from topologies.readers.draft import Draft
from topologies.readers.numbers import coordinate

START = r"^[ \t]*topology:[ \t]*\([ \t]*[0-9]+[ \t]+nodes"
_FIGURES = {"length": 3, "delay": 4, "bandwidth": 5}
"""By their places in an edge's row. Delays are in milliseconds, and bandwidths in megabits a second."""


def parse(text: str, draft: Draft) -> None:
    """A link costs its length, unless another figure is asked for."""
    # The generator's C++ version ends the line about its model with a zero byte.
    rows = draft.rows(text.replace("\0", ""))
    for fields in _list(draft, rows, "Nodes", 3):
        position = coordinate(fields[1]), coordinate(fields[2])
        if (number := draft.whole(fields[0], "a node's number")) in draft.nodes:
            raise draft.error(f"node {number} is listed twice")
        draft.nodes[number] = {} if None in position else {"pos": position}
        draft.check_count(len(draft.nodes))
    cost = draft.cost_name(_FIGURES) if draft.weight else "length"
    for fields in _list(draft, rows, "Edges", 6):
        tail, head = (draft.whole(field, "a node's number") for field in fields[1:3])
        if unknown := {tail, head} - draft.nodes.keys():
            raise draft.error(f"node {min(unknown)} is not among the nodes")
        delay, megabits = (coordinate(fields[_FIGURES[name]]) for name in ("delay", "bandwidth"))
        if delay is None or megabits is None:
            raise draft.error(f"expected a delay and a bandwidth, got {quoted(' '.join(fields[4:6]))}")
        # Links between autonomous systems have a delay of -1.
        more = {
            name: value
            for name, value in (("delay", delay / 1e3), ("bandwidth", megabits * 1e6))
            if value > 0
        }
        draft.add_arc(tail, head, fields[_FIGURES[cost or "length"]], fields[-1].upper() != "D", **more)
    if next(rows, None):
        raise draft.error("there are more edges than the line with Edges announces")
    draft.facts["delays_in_seconds"] = True


def _list(draft: Draft, rows: Iterator[list[str]], title: str, width: int) -> Iterator[list[str]]:
    headings = (re.fullmatch(rf"{title}: ?\( ?([0-9]+) ?\):?", " ".join(fields), re.I) for fields in rows)
    if not (heading := next(filter(None, headings), None) if title == "Nodes" else next(headings, None)):
        raise draft.error(f"expected a line such as {title}: ( 20 )")
    count = draft.whole(heading[1], f"the number of {title.lower()}")
    for done in range(count):
        if len(fields := next(rows, [])) < width or not fields[0].isdigit():
            raise draft.error(f"expected {count} {title.lower()} of {width} columns or more, found {done}")
        yield fields
