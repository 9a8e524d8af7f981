"""Reattaching what a failure has cut off from a tree, with as few changes as will do.

Switches that have lost the stream can change parents in place, since nothing behind them has a packet to
lose. What has become useless stays for now, and so does the shape: both are for the next plan.
"""

from collections.abc import Iterator, Mapping
from enum import Enum, auto

from controller.model import Hop, Link, Port, Tree, shared_hop
from controller.routing.graph import WeightedGraph
from controller.routing.topology import Topology


class _State(Enum):
    LIT = auto()
    DARK = auto()
    UNKNOWN = auto()
    """A link above it is not known, and may well be carrying the stream."""


class Repair:
    def __init__(self, topology: Topology, tree: Tree, bypassed: Mapping[Port, Link]) -> None:
        self._topology, self._source, self._hops = topology, tree.source, dict(tree.hops)
        self._bypassed, self._bypassed_to = bypassed, {link.head: link for link in bypassed.values()}
        self._tops = [dpid for dpid in topology.cut_off(tree) if self._way_in(dpid) is None]
        """The switches that have lost the links from their parents."""

    def run(self, graph: WeightedGraph) -> Tree:
        """Each branch takes the fewest of the graph's links, and of such branches the cheapest."""
        tops = list(self._tops)
        for top in tops:
            if not self._is_owed(top):
                continue
            branches = graph.branches_to(top, toll=self._topology.graph.toll)
            path = next((p for dpid, p in branches if self._is_lit(dpid)), None)
            if path is None:
                tops += self._children(top)
            elif all(self._state(k.head.dpid) is _State.DARK for k in path if k.head.dpid in self._hops):
                for link in path:
                    is_back = link.head.dpid in self._hops
                    self._attach(link)
                    if is_back and not self._is_owed(top):
                        break
        return Tree(self._source, self._hops)

    def _attach(self, link: Link) -> None:
        (tail, out_port), (head, in_port) = link
        above, below = self._hops[tail], self._hops.get(head) or Hop(in_port)
        self._hops[tail] = shared_hop(above.in_port, above.links | {out_port}, above.hosts)
        self._hops[head] = shared_hop(in_port, below.links - {in_port}, below.hosts)

    def _is_owed(self, dpid: int) -> bool:
        """Whether a switch is dark, and has receivers on it or below it."""
        if self._state(dpid) is not _State.DARK:
            return False
        below = [dpid]
        while below:
            if self._hops[dpid := below.pop()].hosts:
                return True
            below += self._children(dpid)
        return False

    def _is_lit(self, dpid: int) -> bool:
        return dpid in self._hops and self._state(dpid) is _State.LIT

    def _state(self, dpid: int) -> _State:
        hops, root = self._hops, self._source.dpid
        for _ in hops:
            if dpid == root:
                return _State.LIT
            if not (link := self._way_in(dpid)):
                return _State.DARK if dpid in self._tops else _State.UNKNOWN
            dpid, number = link.tail
            if dpid not in hops or number not in hops[dpid].links:
                break
        return _State.UNKNOWN

    def _way_in(self, dpid: int) -> Link | None:
        port = dpid, self._hops[dpid].in_port
        return self._topology.entering.get(port) or self._bypassed_to.get(Port(*port))

    def _children(self, dpid: int) -> Iterator[int]:
        for number in sorted(self._hops[dpid].links):
            link = self._topology.leaving.get(port := Port(dpid, number)) or self._bypassed.get(port)
            if link and (hop := self._hops.get(link.head.dpid)) and hop.in_port == link.head.number:
                yield link.head.dpid
