"""GML. networkx's reader refuses the repeated labels and undeclared parallel edges of the Topology Zoo."""

import html
import re
from collections.abc import Iterator

from topologies.document import quoted
from topologies.readers.attributed import Edge, Node, assemble
from topologies.readers.draft import Draft

START = r'^(?:[^\n"#]*"[^\n"]*")?[ \t]*graph\s*\['
_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')


def parse(text: str, draft: Draft) -> None:
    start = re.search(START, text, re.I | re.M)
    if not start:
        raise draft.error("expected GML, which starts with: graph [")
    tokens, directed = _tokens(text, start.end(), draft), False
    found: dict[str, list[tuple[int, dict[str, str]]]] = {"node": [], "edge": []}
    for key, value in _pairs(tokens, draft):
        if value is None:
            found.get(key, []).append((draft.line, _values(tokens, draft)))
            draft.check_count(len(found["node"]))
        elif key == "directed":
            directed = value.lower() not in ("0", "false")
    nodes = [Node(line, values.get("id"), values) for line, values in found["node"]]
    edges = [
        Edge(line, values.pop("source", None), values.pop("target", None), directed, values)
        for line, values in found["edge"]
    ]
    if extra := next(tokens, None):
        raise draft.error(f"expected nothing after the graph's closing ], got {quoted(extra)}")
    assemble(draft, nodes, edges)


def _tokens(text: str, position: int, draft: Draft) -> Iterator[str]:
    draft.line = text.count("\n", 0, position) + 1
    for token in _TOKEN.finditer(text, position):
        draft.line += text.count("\n", position, token.start())
        position = token.start()
        if token[0] == '"':
            raise draft.error("a quotation mark is never closed")
        if not token[0].startswith("#"):
            yield token[0]


def _pairs(tokens: Iterator[str], draft: Draft) -> Iterator[tuple[str, str | None]]:
    """A list's keys and values. None opens an inner list, which the caller must then read."""
    opened = draft.line
    for key in tokens:
        if key == "]":
            return
        if not re.fullmatch(r"[A-Za-z_][\w.-]*", key):
            raise draft.error(f"expected a key or ], got {quoted(key)}")
        if (value := next(tokens, "]")) == "]":
            raise draft.error(f"{quoted(key)} has no value")
        yield key.lower(), None if value == "[" else html.unescape(value.strip('"')).strip()
    raise draft.error(f"the file ends inside the [ of line {opened}")


def _values(tokens: Iterator[str], draft: Draft, depth: int = 0) -> dict[str, str]:
    if depth > 20:
        raise draft.error("lists are nested more than 20 deep")
    values: dict[str, str] = {}
    for key, value in _pairs(tokens, draft):
        if value is None:
            if key in ("node", "edge"):
                raise draft.error(f"expected a ] before this {key}")
            inner = _values(tokens, draft, depth + 1)
            values |= {axis: inner[axis] for axis in "xy" if key == "graphics" and axis in inner}
        elif values.setdefault(key, value) != value and key in ("id", "source", "target", "weight", "cost"):
            raise draft.error(f"{key} is given twice")
    return values
