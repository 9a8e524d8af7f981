"""Which trees may have a better shape after a change of topology."""

import math

from controller.model import Feed, Link
from controller.routing.feeds import Feeds
from controller.routing.topology import Price, Topology


class Improvements:
    """Only a link that is new or cheaper can improve a tree, and two kinds of those cannot.

    One that is back at an earlier price offers nothing to the trees that were chosen at that price. One that
    is no cheaper than a path between its ends offers nothing to any.
    """

    def __init__(self, feeds: Feeds | None = None) -> None:
        self._feeds, self._changes = Feeds() if feeds is None else feeds, 0
        self._rises: dict[Link, tuple[int, Price]] = {}
        """For each link that is gone or dearer, the change at which that began, and its price until then."""

    def note(self, feed: Feed) -> None:
        self._feeds[feed].worked_on = self._changes

    def follow(self, old: Topology, new: Topology, all_pay_alike: bool) -> list[Feed]:
        """`all_pay_alike` says that every stream may use every link, at its idle price."""
        self._changes += 1
        before, after = ({link: at.prices[link] for link in at.graph.weights} for at in (old, new))
        for link, price in before.items():
            if link not in after or after[link] > price:
                self._rises.setdefault(link, (self._changes, price))
        since = math.inf
        for link, price in after.items():
            if link in before and price >= before[link]:
                continue
            began, earlier = self._rises.get(link, (0, price))
            if price <= earlier:
                self._rises.pop(link, None)
            if self._feeds and not (all_pay_alike and _is_needless(old, link, price)):
                since = min(since, began if price >= earlier else 0)
        return [feed for feed, r in self._feeds.items() if r.worked_on >= since] if since < math.inf else []


def _is_needless(topology: Topology, link: Link, price: Price) -> bool:
    graph, ends = topology.graph, (link.tail.dpid, link.head.dpid)
    return graph.reaches(*ends) and graph.price(graph.path(*ends)) <= price
