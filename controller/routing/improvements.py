"""Which trees may have a better shape after a change of topology."""

import math

from controller.model import Feed, Link
from controller.routing.topology import Price, Topology


class Improvements:
    """Only a link that is new or cheaper can improve a tree, and two kinds of those cannot.

    One that is back at an earlier price offers nothing to the trees that were chosen at that price. One that
    is no cheaper than a path between its ends offers nothing to any.
    """

    def __init__(self) -> None:
        self._changes = 0
        self._chosen: dict[Feed, int] = {}
        """After how many changes each tree was last worked on."""
        self._rises: dict[Link, tuple[int, Price]] = {}
        """For each link that is gone or dearer, the change at which that began, and its price until then."""

    def note(self, feed: Feed) -> None:
        self._chosen[feed] = self._changes

    def forget(self, feed: Feed) -> None:
        self._chosen.pop(feed, None)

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
            if self._chosen and not (all_pay_alike and _is_needless(old, link, price)):
                since = min(since, began if price >= earlier else 0)
        return [feed for feed, chosen in self._chosen.items() if chosen >= since]


def _is_needless(topology: Topology, link: Link, price: Price) -> bool:
    ends, weight = (link.tail.dpid, link.head.dpid), price.cost + price.avoided * topology.last_resort
    return topology.graph.reaches(*ends) and topology.graph.network.distance(*ends) <= weight
