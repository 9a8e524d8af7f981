"""The real and synthetic maps that the topohub package carries."""

import difflib
import functools
import json
from importlib import resources
from pathlib import Path

import networkx as nx

from topologies.readers.attributed import Edge, Node, assemble
from topologies.readers.draft import Draft


@functools.cache
def _files() -> dict[str, Path]:
    folder = Path(str(resources.files("topohub"))) / "data"
    return {
        path.relative_to(folder).with_suffix("").as_posix(): path for path in sorted(folder.rglob("*.json"))
    }


def matching(name: str) -> list[str]:
    """The maps that a name can mean. Their group, as in topozoo/Geant2012, may be left out."""
    wanted = name.lower().removeprefix("topohub:")
    return [key for key in _files() if wanted in (key.lower(), key.lower().partition("/")[2])]


def similar(name: str) -> list[str]:
    by_name = {key.lower().rpartition("/")[2]: key for key in _files()}
    return [
        by_name[close] for close in difflib.get_close_matches(name.rpartition("/")[2][:60], by_name, 3, 0.7)
    ]


def read_hub(key: str, weight: str | None = None) -> nx.DiGraph:
    """A link costs its length in kilometres."""
    data, draft = json.loads(_files()[key].read_bytes()), Draft(key, weight or "dist")
    nodes = []
    for node in data["nodes"]:
        position = dict(zip("xy", map(str, node.get("pos") or ()), strict=False))
        nodes.append(Node(1, str(node["id"]), position | {"label": str(node.get("name") or "")}))
    edges = [
        Edge(1, str(e["source"]), str(e["target"]), False, {"dist": repr(e["dist"])}) for e in data["edges"]
    ]
    assemble(draft, nodes, edges, length="dist")
    return draft.graph()
