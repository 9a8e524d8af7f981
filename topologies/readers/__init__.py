"""Other people's file formats, told apart by their content."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx

from topologies.document import quoted
from topologies.mapfile import read_map
from topologies.readers import (
    brite,
    dot,
    edgelist,
    gml,
    graphml,
    networkx_files,
    orlib,
    repetita,
    sndlib,
    stp,
)
from topologies.readers.draft import Draft
from topologies.readers.names import COST_NAMES
from topologies.text import WINDOWS, InputError, read_text

Parser = Callable[[str, Draft], None]

FORMATS = (
    "BRITE, CSV, DOT, GML, GraphML, networkx's edge lists and node-link JSON, OR-Library, REPETITA, "
    "Rocketfuel, SNDlib's native format, STP, and our own maps in YAML or JSON"
)
_SIGNS: dict[Parser, str] = {
    graphml.parse: r"<(\w+:)?graphml[\s>]",
    brite.parse: brite.START,
    gml.parse: gml.START,
    stp.parse: r"^[ \t]*section[ \t;]+graph\b",
    repetita.parse: r"^[ \t]*nodes[ \t;]+[0-9]+[ \t;]*$",
    sndlib.parse: r"^[ \t]*nodes[ \t]*\([ \t]*$",
    dot.parse: dot.START,
    networkx_files.parse_edge_list: networkx_files.EDGE_LIST,
}
_SUFFIXES: dict[str, Parser] = {
    ".brite": brite.parse,
    ".graphml": graphml.parse,
    ".gml": gml.parse,
    ".stp": stp.parse,
    ".gr": stp.parse,
    ".graph": repetita.parse,
    ".dot": dot.parse,
    ".gv": dot.parse,
    ".csv": edgelist.parse,
    ".intra": edgelist.parse,
    ".tsv": edgelist.parse,
}
_OTHER_SIGNS = {
    "not text": r"\0",
    "XML of another kind": r"\A\s*<",
    "a Pajek file": r"^\*(vertices|network)\b",
    "a Matrix Market file": r"\A%%MatrixMarket",
    "a DIMACS file": r"^p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]+[ \t]*$",
    "a Python program": r"^(import \w[\w.]*$|from [\w.]+ import )",
    "a GDF or LEMON file": r"^(nodedef>|@nodes\b)",
}
_OTHER_SUFFIXES = {".adjlist", ".tgf", ".mtx", ".g6", ".gz", ".zip", ".xls", ".xlsx", ".ods", ".pkl"}
"""Some of these would pass for a list of links."""
_SNIFFED = 2**18


def read(path: str | Path, weight: str | None = None) -> nx.DiGraph:
    """Read a file in any known format. `weight` names the column or attribute that holds the costs.

    Raises InputError, with the line, if the file is broken or ambiguous. An InputWarning names each choice
    that the file left open.
    """
    path = Path(path)
    suffix, draft = path.suffix.lower(), Draft(str(path), weight)
    if suffix in (".yaml", ".yml"):
        return read_own(path, weight)
    if suffix in _OTHER_SUFFIXES:
        raise _unknown(path, f"a {suffix} file")
    # GML is Latin-1 by its specification, and STP has words only in its comments.
    text = read_text(path, legacy="latin-1" if suffix in (".gml", ".stp", ".gr") else WINDOWS)
    start = text[:_SNIFFED]
    if (data := _json(text, draft, insists=suffix == ".json")) is not None:
        if isinstance(data, dict) and "switches" in map(str.lower, data):
            return read_own(path, weight)
        if not (isinstance(data, dict) and "nodes" in data and data.keys() & {"edges", "links"}):
            raise _unknown(path, "JSON of another kind")
        networkx_files.parse_node_link(data, draft)
        return draft.graph()
    parse = next((parse for parse, sign in _SIGNS.items() if re.search(sign, start, re.I | re.M)), None)
    if not parse:
        for kind, sign in _OTHER_SIGNS.items():
            if re.search(sign, start, re.I | re.M):
                raise _unknown(path, kind)
        if suffix not in _SUFFIXES and re.search(r"(^|[{,]\s*)\"?switches\"?[ \t]*:", start, re.I | re.M):
            return read_own(path, weight)
    if parse := parse or _SUFFIXES.get(suffix):
        parse(text, draft)
        return draft.graph()
    try:
        (orlib.parse if orlib.recognises(start) else edgelist.parse)(text, draft)
        return draft.graph()
    except InputError as error:
        raise InputError(
            f"{error}\n{path}: if it is not a list of links, convert it to one of: {FORMATS}"
        ) from None


def read_own(path: Path, weight: str | None) -> nx.DiGraph:
    """One of our own maps. If its links all have delays, `weight` may ask for those, in milliseconds."""
    graph = read_map(path)
    links = [data for *_, data in graph.edges(data=True)]
    if weight and weight.lower() == "delay" and links and all("delay" in data for data in links):
        for data in links:
            data["weight"] = round(1e3 * data["delay"], 9)
    else:
        check_own_weight(path, weight)
    return graph


def check_own_weight(name: object, weight: str | None) -> None:
    if weight and weight.lower() not in COST_NAMES:
        raise InputError(f"{name}: the links have no {quoted(weight)} to use; expected 'cost'")


def _json(text: str, draft: Draft, insists: bool) -> Any:
    """None if the text is something else, such as YAML in braces."""
    if not (insists or re.match(r'\s*(\{\s*"|\[\s*[{\["])', text)):
        return None
    try:
        return json.loads(text) or []
    except (ValueError, RecursionError) as error:
        if re.search(r"switches\"?[ \t]*:", text[:_SNIFFED], re.I):
            return None
        draft.line = getattr(error, "lineno", 1)
        raise draft.error(f"not valid JSON: {getattr(error, 'msg', 'it is too large or too deep')}") from None


def _unknown(path: Path, kind: str) -> InputError:
    return InputError(f"{path}: is {kind}; the formats that can be read are {FORMATS}")


def read_stp(path: str | Path) -> nx.DiGraph:
    """Read an instance. `graph.graph` gets its `terminals`, and its `root`: the first terminal by default."""
    draft = Draft(str(path))
    stp.parse(read_text(Path(path)), draft)
    return draft.graph()
