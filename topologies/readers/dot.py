"""Graphviz's DOT. The libraries that read it either need Graphviz or name no line of a node or an edge."""

import re
from collections.abc import Iterator
from itertools import pairwise, product

from topologies.document import quoted
from topologies.readers.attributed import Edge, Node, assemble
from topologies.readers.draft import Draft
from topologies.readers.numbers import is_number

START = r'^[ \t]*(strict\s+)?(di)?graph(\s+(\w+|"[^"\n]*"))?\s*\{'
_TOKEN = re.compile(
    r"(?P<skip>//[^\n]*|/\*.*?(?:\*/|\Z)|^[ \t]*#[^\n]*)"
    r'|(?P<quoted>"(?:[^"\\]|\\.)*+"|<(?:[^<>]|<[^<>]*+>)*+>)|--|->|(?P<word>-?[\w.]+)|\S',
    re.DOTALL | re.MULTILINE,
)
_MOST_EDGES = 1_000_000
Values = dict[str, str]


def parse(text: str, draft: Draft) -> None:
    if not (start := re.search(START, text, re.I | re.M)):
        raise draft.error("expected DOT, which starts with: graph { or digraph {")
    reader = _Reader(text, start.end(), draft, directed=bool(start[2]))
    reader.statements({}, depth=0)
    if reader.token:
        raise draft.error(f"expected nothing after the graph's closing }}, got {quoted(reader.token)}")
    edges = reader.edges
    if start[1]:
        edges = _merged(edges)
    labelled = edges and all(is_number(edge.values.get("label", "")) for edge in edges)
    if labelled and not draft.cost_name({name for edge in edges for name in edge.values}):
        draft.line = edges[0].line
        draft.warn("every link costs 1; to use the numbers in their labels, add --weight label")
    assemble(draft, list(reader.nodes.values()), edges)
    draft.check_spelling()


def _merged(edges: list[Edge]) -> list[Edge]:
    """In a strict graph, a repeated edge only adds attributes."""
    first: dict[object, Edge] = {}
    for edge in edges:
        ends = edge.source, edge.target
        first.setdefault(ends if edge.directed else frozenset(ends), edge).values.update(edge.values)
    return list(first.values())


class _Reader:
    def __init__(self, text: str, position: int, draft: Draft, directed: bool) -> None:
        self._draft, self._directed = draft, directed
        self._tokens = self._scan(text, position)
        self.nodes: dict[str, Node] = {}
        self.edges: list[Edge] = []
        self.token, self._kind = next(self._tokens)

    def statements(self, edge_defaults: Values, depth: int) -> list[str]:
        """Read up to the closing brace. Returns the nodes that were named."""
        if depth > 20:
            raise self._draft.error("subgraphs are nested more than 20 deep")
        named: list[str] = []
        while not self._accept("}"):
            if self._accept("edge"):
                edge_defaults = edge_defaults | self._attributes()
            elif self._accept("node") or self._accept("graph"):
                self._attributes()
            elif not self._accept(";"):
                named += self._statement(edge_defaults, depth)
        return named

    def _statement(self, defaults: Values, depth: int) -> list[str]:
        line, chain = self._draft.line, [self._nodes(defaults, depth)]
        while self._accept("->" if self._directed else "--"):
            chain.append(self._nodes(defaults, depth))
        values = self._attributes()
        for name in chain[0] if len(chain) == 1 else ():
            position = values.get("pos", "").rstrip("!").split(",")
            self.nodes[name].values.update(zip("xy", position, strict=False) if position[1:] else ())
            self.nodes[name].values.update({"name": values["label"]} if "label" in values else {})
        values = defaults | values
        # In a digraph, these draw a line with two arrows or with none.
        directed = self._directed and values.get("dir", "").lower() not in ("both", "none")
        for tails, heads in pairwise(chain):
            if len(self.edges) + len(tails) * len(heads) > _MOST_EDGES:
                raise self._draft.error(f"expected at most {_MOST_EDGES:,} edges, and there are more")
            self.edges += [Edge(line, *ends, directed, dict(values)) for ends in product(tails, heads)]
        return [name for names in chain for name in names]

    def _nodes(self, defaults: Values, depth: int) -> list[str]:
        """One node, or a subgraph's. An attribute of the graph gives none."""
        if self._accept("subgraph") and self._kind:
            self._name()
        if self._accept("{"):
            return list(dict.fromkeys(self.statements(defaults, depth + 1)))
        line, name = self._draft.line, self._name()
        if self._accept("="):
            self._name()
            return []
        while self._accept(":"):
            self._name()
        self.nodes.setdefault(name, Node(line, name, {}))
        self._draft.check_count(len(self.nodes))
        return [name, *self._nodes(defaults, depth + 1)] if depth < 200 and self._accept(",") else [name]

    def _attributes(self) -> Values:
        values = {}
        while self._accept("["):
            while not self._accept("]"):
                name = self._name().lower()
                values[name] = self._name() if self._accept("=") else "true"
                if not self._accept(","):
                    self._accept(";")
        return values

    def _name(self) -> str:
        token, kind = self.token, self._kind
        if not kind:
            raise self._draft.error(
                f"expected a name, got {quoted(token) if token else 'the end of the file'}"
            )
        self.token, self._kind = next(self._tokens)
        return token[1:-1].replace('\\"', '"').replace("\\\n", "") if kind == "quoted" else token

    def _accept(self, wanted: str) -> bool:
        if is_next := self.token.lower() == wanted:
            self.token, self._kind = next(self._tokens)
        return is_next

    def _scan(self, text: str, position: int) -> Iterator[tuple[str, str | None]]:
        """Each token, with its kind if it is a name. After the last come empty ones."""
        self._draft.line = text.count("\n", 0, position) + 1
        for token in _TOKEN.finditer(text, position):
            self._draft.line += text.count("\n", position, token.start())
            position = token.start()
            if token.lastgroup != "skip":
                yield token[0], token.lastgroup
        while True:
            yield "", None
