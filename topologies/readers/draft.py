"""A graph while it is being read, and the line that the reader has reached."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import networkx as nx

from topologies.document import quoted
from topologies.readers.names import COST_NAMES, is_cost
from topologies.readers.numbers import Notation
from topologies.text import InputError, warn

MAX_NODES = 100_000


class Draft:
    def __init__(self, name: str, weight: str | None = None) -> None:
        self._name = name
        self._arcs: list[tuple[Hashable, Hashable, str, int, dict[str, float]]] = []
        self.weight = weight and weight.lower()
        self.line = 1
        self.semicolons = self.tabs = False
        """What parts the columns, which hints at how numbers are written."""
        self.nodes: dict[Hashable, dict[str, Any]] = {}
        self.facts: dict[str, Any] = {}

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._name}:{self.line}: {cause}")

    def warn(self, text: str) -> None:
        warn(f"{self._name}:{self.line}: {text}")

    def check_count(self, nodes: int) -> None:
        """A reader calls this as it goes, so that a file past the limit is refused quickly."""
        if nodes > MAX_NODES:
            raise self.error(f"expected at most {MAX_NODES:,} nodes, and there are more")

    def add_node(self, name: str) -> None:
        """One that a link names."""
        if name not in self.nodes:
            self.nodes[name] = {}
            self.check_count(len(self.nodes))

    def check_spelling(self) -> None:
        """Where links name their nodes, a slip makes a new node."""
        seen: dict[str, Hashable] = {}
        keys = (
            (node, "".join(unicodedata.normalize("NFKC", str(node)).casefold().split()))
            for node in self.nodes
        )
        if pairs := [(seen[key], node) for node, key in keys if seen.setdefault(key, node) != node]:
            self.line = next((arc[3] for arc in self._arcs if pairs[0][1] in arc[:2]), self.line)
            listed = "; ".join(f"{quoted(one)} and {quoted(other)}" for one, other in pairs[:5])
            self.warn(f"these names differ only in case or spacing, and are different nodes: {listed}")

    def rows(self, text: str) -> Iterator[list[str]]:
        """The fields of each line that is neither blank nor a comment."""
        for self.line, line in enumerate(text.split("\n"), 1):
            fields = line.replace(";", " ").split()
            if fields and not fields[0].startswith("#"):
                self.semicolons |= ";" in line
                yield fields

    def whole(self, text: str, what: str) -> int:
        if not re.fullmatch("[0-9]{1,18}", text):
            raise self.error(f"expected {what}, got {quoted(text)}")
        return int(text)

    def add_numbered_nodes(self, count: str) -> None:
        if self.whole(count, "the number of nodes") > MAX_NODES:
            raise self.error(f"expected at most {MAX_NODES:,} nodes, got {count}")
        self.nodes = {number: {} for number in range(1, int(count) + 1)}

    def numbered_node(self, text: str, first: int = 1) -> int:
        if not first <= (number := self.whole(text, "a node's number")) < first + len(self.nodes):
            raise self.error(f"expected nodes from {first} to {first + len(self.nodes) - 1}, got {number}")
        return number

    def add_arc(self, tail: Hashable, head: Hashable, cost: str, both: bool = False, **more: float) -> None:
        self._arcs.append((tail, head, cost, self.line, more))
        if both:
            self._arcs.append((head, tail, cost, self.line, more))

    def cost_name(self, offered: Iterable[str]) -> str | None:
        """Which of a file's columns or attributes holds the costs. With None, every link costs 1."""
        names = list(offered)
        found = [name for name in ([self.weight] if self.weight else COST_NAMES) if name in names]
        if self.weight and not found:
            choices = ", ".join(map(quoted, names[:20])) or "none"
            raise self.error(f"the links have no {quoted(self.weight)}; their attributes are {choices}")
        if len(found) > 1:
            raise self.error("the links have both a weight and a cost; choose one with --weight")
        return found[0] if found else None

    def cost_attribute(self, offered: Iterable[str]) -> str | None:
        """The same, with a warning if every link costs 1 though the file may have costs."""
        names = list(offered)
        if not (cost := self.cost_name(names)) and (likely := [name for name in names if is_cost(name)]):
            self.warn(
                f"every link costs 1; to use {' or '.join(map(quoted, likely[:5]))}, name it with --weight"
            )
        return cost

    def rename(self, names: dict[Hashable, str]) -> None:
        """Give the nodes their final names, as integers if that is what all of them are."""
        numeric = all(re.fullmatch("0|[1-9][0-9]{0,17}", name) for name in names.values())
        final = {old: int(name) if numeric else name for old, name in names.items()}
        self.nodes = {final[old]: data for old, data in self.nodes.items()}
        self._arcs = [(final[tail], final[head], *rest) for tail, head, *rest in self._arcs]  # type: ignore[misc]

    def rename_by_labels(self) -> None:
        """Labels are the names if they tell all nodes apart. Otherwise the ids are."""
        labels = {node: data.get("label", "") for node, data in self.nodes.items()}
        usable = len(set(labels.values()) - {""}) == len(labels)
        for node, data in self.nodes.items():
            data["id"] = node
        self.rename(labels if usable else {node: str(node) for node in self.nodes})

    def graph(self) -> nx.DiGraph:
        """Self-loops are dropped, and parallel arcs make it a MultiDiGraph."""
        if not 1 <= len(self.nodes) <= MAX_NODES:
            raise self.error(f"expected 1 to {MAX_NODES:,} nodes, found {len(self.nodes):,}")
        notation, arcs = Notation({arc[2] for arc in self._arcs}, self.semicolons), []
        for tail, head, cost, line, more in self._arcs:
            self.line = line
            try:
                data = {"weight": notation.read(cost), **more}
            except ValueError as error:
                raise self.error(str(error)) from None
            if self.tabs and cost == notation.unsettled:
                self.tabs = False
                self.warn(f"{quoted(cost)} is read as a fraction, not as thousands")
            if tail != head:
                arcs.append((tail, head, data))
        graph = nx.DiGraph() if len({arc[:2] for arc in arcs}) == len(arcs) else nx.MultiDiGraph()
        graph.graph.update(self.facts)
        if any("bandwidth" in data for *_, data in arcs):
            graph.graph["bandwidths_in_bits"] = True
        graph.add_nodes_from(self.nodes.items())
        graph.add_edges_from(arcs)
        return graph
