"""Other people's file formats, told apart by their content."""

import re
from collections.abc import Callable
from pathlib import Path

import networkx as nx

from topologies.mapfile import read_map
from topologies.readers import edgelist, gml, graphml, orlib, repetita, stp
from topologies.readers.draft import Draft
from topologies.text import read_text

Parser = Callable[[str, Draft], None]

_SIGNS: dict[Parser, str] = {
    graphml.parse: r"<(\w+:)?graphml[\s>]",
    gml.parse: gml.START,
    stp.parse: r"^[ \t]*section[ \t;]+graph\b",
    repetita.parse: r"^[ \t]*nodes[ \t;]+[0-9]+[ \t;]*$",
}
_SUFFIXES: dict[str, Parser] = {
    ".graphml": graphml.parse,
    ".gml": gml.parse,
    ".stp": stp.parse,
    ".gr": stp.parse,
    ".graph": repetita.parse,
    ".csv": edgelist.parse,
    ".intra": edgelist.parse,
    ".tsv": edgelist.parse,
}


def read(path: str | Path, weight: str | None = None) -> nx.DiGraph:
    """Read a file in any known format. `weight` names the column or attribute that holds the costs.

    Raises InputError, with the line, if the file is broken or ambiguous.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in (".yaml", ".yml"):
        return read_map(path)
    # GML is Latin-1 by its specification, and STP has words only in its comments.
    text = read_text(path, legacy="latin-1" if suffix in (".gml", ".stp", ".gr") else None)
    signed = (parse for parse, sign in _SIGNS.items() if re.search(sign, text, re.I | re.M))
    parse = next(signed, _SUFFIXES.get(suffix))
    if parse is None and re.search(r"(^|\{\s*\")switches\"?[ \t]*:", text, re.I | re.M):
        return read_map(path)
    draft = Draft(str(path), weight)
    (parse or (orlib.parse if orlib.recognises(text) else edgelist.parse))(text, draft)
    return draft.graph()


def read_stp(path: str | Path) -> nx.DiGraph:
    """Read an instance. `graph.graph` gets its `terminals`, and its `root`: the first terminal by default."""
    draft = Draft(str(path))
    stp.parse(read_text(Path(path)), draft)
    return draft.graph()
