"""SteinLib's STP format, which PACE 2018 shares."""

from collections import Counter

from topologies.document import quoted
from topologies.readers.draft import Draft
from topologies.readers.numbers import coordinate

_FIELDS = {
    "graph": {"nodes": 1, "edges": 1, "arcs": 1, "e": 3, "a": 3},
    "terminals": {"terminals": 1, "root": 1, "t": 1},
}
# GENE counts its arcs under Edges, so the two are taken together.
_COUNTED = {"edges": "links", "arcs": "links", "terminals": "terminals"}
_LISTED = {"e": "links", "a": "links", "t": "terminals"}


def parse(text: str, draft: Draft) -> None:
    draft.cost_name(["weight"])
    section, terminals = "", draft.facts.setdefault("terminals", [])
    missing: Counter[str] = Counter()
    counted_on: dict[str, int] = {}
    for first, *fields in draft.rows(text):
        keyword = first.lower()
        if keyword in ("section", "end", "eof"):
            section = "".join(fields).lower()
        elif section == "coordinates" and keyword == "dd" and len(fields) == 3:
            if None not in (position := tuple(map(coordinate, fields[1:]))):
                draft.nodes[draft.numbered_node(fields[0])]["pos"] = position
        elif section in _FIELDS:
            _check_line(draft, section, first, fields)
            if keyword in _COUNTED:
                missing[_COUNTED[keyword]] += draft.whole(fields[0], "a count")
                counted_on[_COUNTED[keyword]] = draft.line
            elif keyword in _LISTED:
                missing[_LISTED[keyword]] -= 1
            _apply(draft, keyword, fields)
    last = draft.line
    for what, draft.line in counted_on.items():
        if missing[what]:
            how = f"{missing[what]} more" if missing[what] > 0 else f"{-missing[what]} fewer"
            raise draft.error(f"announces {how} {what} than the file lists")
    draft.line = last
    if not draft.nodes:
        raise draft.error("the file ends without a SECTION Graph that gives its Nodes")
    if not terminals:
        raise draft.error("the file ends without a SECTION Terminals that lists some")
    draft.facts.setdefault("root", terminals[0])


def _check_line(draft: Draft, section: str, keyword: str, fields: list[str]) -> None:
    needed = _FIELDS[section].get(keyword.lower())
    if needed is None:
        choices = ", ".join(map(str.title, _FIELDS[section]))
        raise draft.error(f"expected one of {choices} or END, got {quoted(keyword)}")
    if len(fields) < needed:
        raise draft.error(f"expected {'two nodes and a cost' if needed == 3 else 'a number'} after {keyword}")


def _apply(draft: Draft, keyword: str, fields: list[str]) -> None:
    if keyword == "nodes":
        if draft.nodes:
            raise draft.error("expected one graph a file, got a second Nodes line")
        draft.add_numbered_nodes(fields[0])
    elif keyword in ("e", "a"):
        draft.add_arc(
            draft.numbered_node(fields[0]), draft.numbered_node(fields[1]), fields[2], keyword == "e"
        )
    elif keyword == "t":
        draft.facts["terminals"].append(draft.numbered_node(fields[0]))
    elif keyword == "root":
        draft.facts["root"] = draft.numbered_node(fields[0])
