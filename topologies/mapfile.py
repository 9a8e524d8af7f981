"""Our YAML format for maps."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Self

import networkx as nx
from pydantic import AfterValidator, Field, model_validator

from topologies.document import Defaulted, Document, MisplacedError, Section, quoted
from topologies.values import REFERENCE_BANDWIDTH, Bandwidth, Cost, Delay, Dpid, Loss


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
    longitude: float | None = Field(default=None, ge=-180, le=180)
    latitude: float | None = Field(default=None, ge=-90, le=90)

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        if (self.longitude is None) != (self.latitude is None):
            raise ValueError("expected both a longitude and a latitude, or neither")
        return self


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
    length: float | None = Field(default=None, ge=0, le=1e6)
    """In kilometres."""
    delay: Delay | None = None
    reverse_delay: Delay | None = None
    jitter: Delay | None = None
    reverse_jitter: Delay | None = None
    loss: Loss | None = None
    reverse_loss: Loss | None = None

    @model_validator(mode="after")
    def _check_jitter(self) -> Self:
        for data in self.directions():
            if data.get("jitter", 0) > data.get("delay", math.inf if self.length else 0):
                raise ValueError("expected a delay at least as long as the jitter")
        return self

    def directions(self) -> tuple[dict[str, float], dict[str, float]]:
        """The attributes of the link from `tail` to `head`, and of the link back."""
        values = {key: value for key, value in self if value is not None and key not in ("tail", "head")}
        forth = {"cost": REFERENCE_BANDWIDTH / (self.bandwidth or REFERENCE_BANDWIDTH)}
        forth |= {key: value for key, value in values.items() if not key.startswith("reverse_")}
        back = forth | {key.removeprefix("reverse_"): values[key] for key in values if key not in forth}
        return {"weight": forth.pop("cost"), **forth}, {"weight": back.pop("cost"), **back}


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
                }
                | ({} if switch.latitude is None else {"pos": (switch.longitude, switch.latitude)}),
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
            forth, back = cable.directions()
            graph.add_edges_from([(cable.tail, cable.head, forth), (cable.head, cable.tail, back)])
        if any(data.keys() & {"delay", "jitter", "loss"} for *_, data in graph.edges(data=True)):
            graph.graph["delays_in_seconds"] = True
        if any("bandwidth" in data for *_, data in graph.edges(data=True)):
            graph.graph["bandwidths_in_bits"] = True
        if any(switch.latitude is not None for switch in self.switches):
            graph.graph["geographic"] = True
        return graph


def read_map(path: str | Path) -> nx.DiGraph:
    """Read a YAML map. Raises InputError, with the line, if it is wrong."""
    return Document.read(Path(path)).parse(Map).graph()
