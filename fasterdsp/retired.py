"""Released functions that the project itself no longer uses. `moved.py` keeps them at their old paths."""

from collections.abc import Iterator, Mapping
from typing import Any

from controller.model import Tree
from controller.model.flows import Key, Rule
from controller.rules.trees import Entry, read_entries, read_tree


def read_trees(held: Mapping[int, Mapping[Key, Rule]]) -> Iterator[tuple[Entry, Tree]]:
    return ((entry, read_tree(held, entry)) for entry in read_entries(held))


def has_shaken_hands(datapath: Any) -> bool:
    return bool(datapath.state == "main")
