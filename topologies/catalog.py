"""From what a user calls a topology to its graph."""

import re
from collections.abc import Callable
from pathlib import Path

import networkx as nx

from topologies import hub
from topologies.document import quoted
from topologies.generators import barabasi_albert, fat_tree, grid, leaf_spine, waxman
from topologies.readers import check_own_weight, read, read_own
from topologies.text import InputError

_MAPS = Path(__file__).parent / "maps"

_GENERATORS: dict[str, tuple[Callable[..., nx.DiGraph], str, tuple[int, ...]]] = {
    "fat-tree": (fat_tree, "fat-tree:K", (1,)),
    "leaf-spine": (leaf_spine, "leaf-spine:LEAVES,SPINES[,HOSTS]", (2, 3)),
    "grid": (grid, "grid:ROWS,COLUMNS", (2,)),
    "waxman": (waxman, "waxman:SWITCHES[,SEED]", (1, 2)),
    "barabasi-albert": (barabasi_albert, "barabasi-albert:SWITCHES[,CABLES[,SEED]]", (1, 2, 3)),
}


def bundled() -> list[str]:
    """The names of the maps that come with the package."""
    return sorted(path.stem for path in _MAPS.glob("*.yaml"))


def load(topology: str | Path, folder: Path = Path(), weight: str | None = None) -> nx.DiGraph:
    """Load a file (relative to `folder`), a bundled or topohub map by name, or a generator with its sizes.

    `weight` names the file's column or attribute that holds the costs.

    >>> len(load("abilene")), len(load("grid:2,3"))
    (11, 6)
    """
    path, name = folder / topology, str(topology).strip().lower()
    if _is_file(path):
        return read(path, weight)
    if name in bundled():
        return read_own(_MAPS / f"{name}.yaml", weight)
    kind, *sizes = re.split(r"\s*[:,]\s*|(?<=\d)x", name)
    kind = kind.replace("_", "-").replace("á", "a")
    if kind in _GENERATORS:
        generate, usage, counts = _GENERATORS[kind]
        if len(sizes) not in counts or not all(re.fullmatch("[0-9]{1,9}", size) for size in sizes):
            raise InputError(f"expected {usage}, got {quoted(topology)}")
        check_own_weight(topology, weight)
        return generate(*map(int, sizes))
    if len(keys := hub.matching(name)) == 1:
        return hub.read_hub(keys[0], weight)
    if keys:
        raise InputError(f"{quoted(topology)} could be {' or '.join(keys)}; name one of them")
    from_hub = hub.similar(name) or ["a topohub name such as topozoo/Geant2012"]
    choices = ", ".join(bundled() + [usage for _, usage, _ in _GENERATORS.values()] + from_hub)
    raise InputError(f"there is no file or topology {quoted(topology)}; expected a file or one of {choices}")


def _is_file(path: Path) -> bool:
    try:
        return path.exists() and not path.is_dir()
    except OSError:
        return False
