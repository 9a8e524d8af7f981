"""GraphML, read with expat, which knows the line of each element."""

from xml.parsers import expat

from topologies.readers.attributed import Edge, Node, assemble
from topologies.readers.draft import Draft


def parse(text: str, draft: Draft) -> None:
    start = max(text.find("<"), 0)
    reader = _Reader(draft, skipped=text.count("\n", 0, start))
    reader.feed(text[start:])
    assemble(draft, reader.nodes, reader.edges)


class _Reader:
    def __init__(self, draft: Draft, skipped: int) -> None:
        self._draft, self._skipped = draft, skipped
        self._parser = expat.ParserCreate()
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "all": {}}
        self._open: list[tuple[str, dict[str, str], dict[str, str]]] = [("", {}, {})]
        """Each element that has begun: its tag, its attributes and its values."""
        self._text: list[str] = []
        self._directed: bool | None = None
        self.nodes: list[Node] = []
        self.edges: list[Edge] = []

    def feed(self, text: str) -> None:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text.append, self._refuse_entity
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            self._draft.line = error.lineno + self._skipped
            raise self._draft.error(f"not valid XML: {expat.ErrorString(error.code)}") from None

    def _refuse_entity(self, *declaration: object) -> None:
        self._draft.line = self._parser.CurrentLineNumber + self._skipped
        raise self._draft.error("declares an XML entity, which GraphML has no use for")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        line = self._draft.line = self._parser.CurrentLineNumber + self._skipped
        tag, given = (
            name.rpartition(":")[2].lower(),
            {key.lower(): value for key, value in attributes.items()},
        )
        values = self._defaults["all"] | self._defaults.get(tag, {})
        if tag == "key":
            self._names[given.get("id", "")] = given.get("attr.name", given.get("id", "")).lower()
        elif tag == "hyperedge" or (tag == "graph" and self._directed is not None):
            raise self._draft.error(
                f"expected one flat graph, got {'another graph' if tag == 'graph' else 'a hyperedge'}"
            )
        elif tag == "graph":
            self._directed = given.get("edgedefault", "").lower() == "directed"
        elif tag == "node":
            self.nodes.append(Node(line, given.get("id"), values))
            self._draft.check_count(len(self.nodes))
        elif tag == "edge":
            directed = given.get("directed", str(self._directed)).lower() in ("true", "1")
            self.edges.append(Edge(line, given.get("source"), given.get("target"), directed, values))
        self._open.append((tag, given, values))
        self._text.clear()

    def _end(self, name: str) -> None:
        (tag, given, _), (_, outer, values) = self._open.pop(), self._open[-1]
        text = "".join(self._text).strip()
        if tag == "data" and (key := given.get("key")):
            values[self._names.get(key, key.lower())] = text
        elif tag == "default" and (key := outer.get("id")) in self._names:
            self._defaults.get(outer.get("for", "all").lower(), {})[self._names[key]] = text
