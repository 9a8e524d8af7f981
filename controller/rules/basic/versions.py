"""From the versions of each stream's tree to wanted flows. Versions that share a link share its flow."""

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field

from controller.model import Feed, Hop, Port, Tree, shared_hop
from controller.model.flows import Action, Bundle, Flow, Key
from controller.rules.basic.groups import SharedGroups, listed
from controller.rules.basic.layout import Priority
from controller.rules.basic.trees import LABEL, TreeRules, outputs, stream_match, transit_key
from controller.rules.copies import relaying
from controller.rules.versions import Changes, Retiring, Switches, Version

_Hops = dict[int, tuple[Hop, ...]]
"""By switch, one for each way in."""


@dataclass(slots=True)
class _Published:
    hops: _Hops = field(default_factory=dict)
    flows: dict[int, tuple[Flow, ...]] = field(default_factory=dict)


class Overlays:
    def __init__(self, layout: TreeRules, uses_groups: bool) -> None:
        self._layout, self._groups = layout, SharedGroups(uses_groups)
        self._published: dict[Feed, _Published] = {}
        self._feeds: dict[int, dict[Feed, None]] = {}
        """By the switches on which they have flows."""

    def on_switches(self, switches: Set[int]) -> list[Feed]:
        feeds = {feed: None for dpid in switches for feed in self._feeds.get(dpid, ())}
        return [feed for feed in feeds if self._published[feed].hops != _dropping(feed.port)]

    def through(self, port: Port, keys: Iterable[Key]) -> Iterator[Feed]:
        for feed in self._feeds.get(port.dpid, ()):
            if any(port.number in hop.links for hop in self._published[feed].hops[port.dpid]):
                yield feed

    def new_label(self, feed: Feed, tree: Tree, switches: Switches) -> int:
        return LABEL

    def has_twin(self, feed: Feed, label: int) -> bool:
        return False

    def is_in_entry(self, feed: Feed, label: int) -> bool:
        return False

    def adopt_meter(self, feed: Feed, meter_id: int | None) -> None:
        """There are no meters."""

    def is_in_place(self, feed: Feed, version: Version, pending: Set[tuple[int, Key]]) -> bool:
        return not any(dpid in version.tree.hops for dpid, _ in pending)

    def pop_shared(self) -> Changes:
        changes, self._groups.changes = self._groups.changes, []
        return changes

    def publish(
        self, feed: Feed, versions: Iterable[Version], live: Version | None, switches: Switches, afresh: bool
    ) -> Changes:
        published = self._published.get(feed) or self._published.setdefault(feed, _Published())
        old, published.hops = published.hops, _overlaid(feed.port, versions, live)
        changes: Changes = []
        for dpid in {**old, **published.hops}:
            if afresh or old.get(dpid) != published.hops.get(dpid):
                before = published.flows.pop(dpid, ())
                flows = tuple([self._flow(feed, dpid, hop, switches) for hop in published.hops.get(dpid, ())])
                for flow in before:
                    self._groups.release(dpid, flow.actions)
                if flows:
                    published.flows[dpid], self._feeds.setdefault(dpid, {})[feed] = flows, None
                else:
                    del self._feeds[dpid][feed]
                if dpid == feed.port.dpid:
                    changes.append((dpid, self._layout.entry_key(feed), flows[0] if flows else None))
                else:
                    changes.append((dpid, key := transit_key(feed), Bundle(key, flows) if flows else None))
        if not published.hops:
            del self._published[feed]
        return changes

    def _flow(self, feed: Feed, dpid: int, hop: Hop, switches: Switches) -> Flow:
        """A flow that lists the right ports stays as it is, even if there is room for an entry by now."""
        every, switch = sorted(hop.links | hop.hosts), switches.get(dpid)
        subports = [number for number in hop.hosts if Port(dpid, number).is_subport]
        ports = tuple(every[: len(every) - len(subports)])
        actions: tuple[Action, ...] = listed(ports)
        if len(ports) > 1 and switch:
            held = self._layout.held_flow(switch.held, feed, Port(dpid, hop.in_port))
            if not held or held.groups() or outputs(switch.held, held, hop.in_port, feed.vlan) != every:
                actions = self._groups.use(dpid, switch, ports)
        if subports:
            own = feed.port.number if dpid == feed.port.dpid else 0
            actions += tuple(relaying(subports, own, feed.is_tagged))
        priority = Priority.ENTRY if dpid == feed.port.dpid else Priority.TRANSIT
        return Flow(self._layout.table, priority, stream_match(feed, hop.in_port), actions)


def _dropping(source: Port) -> _Hops:
    return {source.dpid: (shared_hop(source.number),)}


def _overlaid(source: Port, versions: Iterable[Version], live: Version | None) -> _Hops:
    """A staged version gets only its own flows, so no packet reaches it. An old one keeps its links."""
    serving: Mapping[int, Hop] = live.tree.hops if live else {}
    if live and not serving:
        return _dropping(source)
    hops: _Hops = {dpid: (hop,) for dpid, hop in serving.items()}
    for version in versions:
        is_old = isinstance(version, Retiring)
        for dpid, hop in version.tree.hops.items() if version is not live else ():
            ours = serving.get(dpid)
            if ours and ours.in_port == hop.in_port:
                if is_old:
                    hops[dpid] = (shared_hop(ours.in_port, ours.links | hop.links, ours.hosts),)
            elif dpid != source.dpid:
                hosts = ours.hosts if ours else frozenset() if is_old else hop.hosts
                both = *hops.get(dpid, ()), shared_hop(hop.in_port, hop.links, hosts)
                hops[dpid] = tuple(sorted(both, key=lambda each: each.in_port))
    return hops
