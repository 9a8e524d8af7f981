"""Which receivers get each stream, by what the switches have confirmed."""

from collections.abc import Mapping, Set
from typing import NamedTuple

from controller.model import Feed, Link, Port, Prose, Tree, switch_name
from controller.pipeline import Pipeline

TAKING_OVER = "the controller is taking over the switches' rules"


class Reach(NamedTuple):
    """How far the rules that the switches have confirmed carry a feed."""

    label: int | None
    tree: Tree
    """It has only the switches that the packets reach."""
    links: list[Link]


class Receivers(NamedTuple):
    """Each port that wants a feed is in one of these."""

    served: Set[Port]
    installing: Set[Port]
    refused: Mapping[Port, str]
    """For lack of bandwidth, or by a switch. Each has its reason."""
    unreachable: Set[Port]

    def count_missed(self) -> int:
        return len(self.installing) + len(self.refused) + len(self.unreachable)


class Delivery:
    """Every answer that calls a receiver served comes from here. Use it within one turn of the pipeline."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._routing, self._install, self._topology = pipeline.routing, pipeline.install, pipeline.topology
        self._bypassed, self._health = pipeline.multicast.bypassed, pipeline.network.health

    def reach(self, feed: Feed) -> Reach:
        label, tree = self._install.confirmed(feed)
        return Reach(label, *self._topology.reached(tree, self._bypassed(self._topology)))

    def receivers(self, feed: Feed) -> Receivers:
        """A feed with no route is one that is declared, and comes in nowhere."""
        if not (route := self._routing.routes.get(feed)):
            return Receivers(set(), set(), {}, set(self._health.static_receivers(feed.stream)))
        planned = route.tree.receivers()
        served = self._served(feed)
        refused = {port: why for port, why in self._routing.shortages(feed).items() if port not in served}
        refused |= self.refusals(feed, planned - served)
        installing, unreachable = (ports - served - refused.keys() for ports in (planned, route.missed))
        return Receivers(served, installing, refused, unreachable)

    def count_missed(self) -> int:
        """Over all feeds. One that waits to be routed counts as it did before."""
        routes, doubtful = self._routing.routes, self._install.doubtful()
        known = sum(len(routes[feed].missed) for feed in self._routing.degraded - doubtful)
        feeds = [feed for feed in doubtful if feed in routes]
        planned = sum(len(hop.hosts) for feed in feeds for hop in routes[feed].tree.hops.values())
        return known + planned + sum(len(routes[feed].missed) - len(self._served(feed)) for feed in feeds)

    def refusals(self, feed: Feed, ports: Set[Port]) -> dict[Port, str]:
        """For those of the ports whose planned way leads through a switch that refuses a rule, why."""
        if not ports:
            return {}
        route, reasons = self._routing.routes[feed], dict[int, str]()
        refusals = self._install.unconfirmed(feed, list(route.tree.hops))
        for tail, head in [(None, feed.port.dpid), *((k.tail.dpid, k.head.dpid) for k in route.links)]:
            if tail in reasons:
                reasons[head] = reasons[tail]
            elif why := refusals.get(head):
                reasons[head] = Prose("switch %s refused a rule: %s", switch_name(head), why)
        return {port: reasons[port.dpid] for port in ports if port.dpid in reasons}

    def is_refused(self) -> bool:
        """Whether a switch in touch is refusing a rule, or keeps a feed from the tree that it is due."""
        routes = self._routing.routes
        return self._install.has_refused_rules() or any(
            routes[feed].pinned and self._install.refusers(feed) for feed in self._routing.degraded
        )

    def _served(self, feed: Feed) -> Set[Port]:
        route, tree = self._routing.routes[feed], self._install.confirmed(feed).tree
        # A failure on a planned tree puts its feed in the queue, so most trees need no walk.
        if not tree.hops or (tree is route.tree and not self._routing.is_waiting(feed)):
            return tree.receivers()
        reached = self._topology.reached(tree, self._bypassed(self._topology))[0].receivers()
        return reached & (route.tree.receivers() | route.missed)
