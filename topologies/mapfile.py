"""Our YAML format for maps."""

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Self

import networkx as nx
from pydantic import AfterValidator, Field, model_validator

from topologies.document import Defaulted, Document, MisplacedError, Section, quoted
from topologies.values import REFERENCE_BANDWIDTH, Bandwidth, Cost, Dpid


def check_name(name: str) -> str:
    # Names become parts of interface names, which hold 15 characters, and words at Mininet's prompt.
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,8}", name):
        raise ValueError(
            f"expected a name of up to 9 letters, digits or underscores, a letter first, got {quoted(name)}"
        )
    if name in ("lo", "c0"):
        raise ValueError(f"the name {name} is reserved")
    return name


Name = Annotated[str, AfterValidator(check_name)]


class _Named(Section):
    name: Name

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class Switch(_Named):
    dpid: Dpid | None = None
    hosts: list[Name] | None = None


class Bridge(_Named):
    """An ordinary switch, which the controller does not control."""

    hosts: list[Name] = Field(default_factory=list)
    stp: bool = False
    passes_lldp: bool = False
    snooping: bool = True
    querier: bool = False


class Cable(Section):
    tail: str = Field(alias="from")
    head: str = Field(alias="to")
    cost: Cost | None = None
    reverse_cost: Cost | None = None
    bandwidth: Bandwidth | None = None


class Map(Defaulted):
    description: str = ""
    switches: list[Switch] = Field(min_length=1)
    bridges: list[Bridge] = Field(default_factory=list)
    links: list[Cable] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        taken: set[str | int] = set()
        for index, (name, data) in enumerate(self._nodes()):
            if data["dpid"] == 0:
                raise MisplacedError("Open vSwitch takes no datapath id 0", "switches", index)
            for label in (name, data["dpid"], *data["hosts"]):
                if label in taken:
                    what = "datapath id" if isinstance(label, int) else "name"
                    raise MisplacedError(f"the {what} {label} is used twice", "switches", index)
                taken.add(label)
        for index, bridge in enumerate(self.bridges):
            for label in (bridge.name, *bridge.hosts):
                if label in taken:
                    raise MisplacedError(f"the name {label} is used twice", "bridges", index)
                taken.add(label)
        switches, bridges = (
            {switch.name for switch in self.switches},
            {bridge.name for bridge in self.bridges},
        )
        for index, cable in enumerate(self.links):
            ends = {cable.tail, cable.head}
            for key, end in (("from", cable.tail), ("to", cable.head)):
                if end not in taken:
                    why = f"{quoted(end)} is not one of the switches, bridges or hosts"
                    raise MisplacedError(why, "links", index, key)
            if len(ends) == 1 or ends.isdisjoint(switches | bridges):
                raise MisplacedError(
                    "expected two different switches or bridges, or one of them and a host", "links", index
                )
            for key in sorted(cable.model_fields_set - {"tail", "head"}) if not ends <= switches else ():
                raise MisplacedError("applies only to a cable between two switches", "links", index, key)
        return self

    def _nodes(self) -> list[tuple[str, dict[str, Any]]]:
        return [
            (
                switch.name,
                {
                    "dpid": number if switch.dpid is None else switch.dpid,
                    "hosts": [f"h{number}"] if switch.hosts is None else switch.hosts,
                },
            )
            for number, switch in enumerate(self.switches, 1)
        ]

    def graph(self) -> nx.DiGraph:
        """Its nodes are the switches. Any `bridges`, and their and hosts' `other_cables`, are attributes."""
        switches = {switch.name for switch in self.switches}
        cables = [cable for cable in self.links if {cable.tail, cable.head} <= switches]
        others = [
            (cable.tail, cable.head) for cable in self.links if not {cable.tail, cable.head} <= switches
        ]
        pairs = Counter(frozenset((cable.tail, cable.head)) for cable in cables)
        kind = nx.MultiDiGraph if max(pairs.values(), default=1) > 1 else nx.DiGraph
        graph = kind(description=self.description)
        if self.bridges or others:
            graph.graph |= {
                "bridges": [bridge.model_dump() for bridge in self.bridges],
                "other_cables": others,
            }
        graph.add_nodes_from(self._nodes())
        for cable in cables:
            extra = {} if cable.bandwidth is None else {"bandwidth": cable.bandwidth}
            default = REFERENCE_BANDWIDTH / (cable.bandwidth or REFERENCE_BANDWIDTH)
            forth = default if cable.cost is None else cable.cost
            back = forth if cable.reverse_cost is None else cable.reverse_cost
            graph.add_edge(cable.tail, cable.head, weight=forth, **extra)
            graph.add_edge(cable.head, cable.tail, weight=back, **extra)
        return graph


def read_map(path: str | Path) -> nx.DiGraph:
    """Read a YAML map. Raises InputError, with the line, if it is wrong."""
    return Document.read(Path(path)).parse(Map).graph()
