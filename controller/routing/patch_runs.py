"""Finding the trees that cross too many patch ports in a row."""

from collections.abc import Container, Mapping, Set

from controller.model import Feed, Link, Port
from controller.routing.feeds import Route

_MOST_STEPS = 63
"""Open vSwitch drops a frame at the 64th group entry or patch port in a row."""
_MOST_A_LINK = 3
"""Its patch port, the group entry of a switch that branches, and its failover entry if it is protected."""


class PatchRuns:
    """OpenFlow does not say what kind a port is. A patch port is one of the few that report no speed."""

    def __init__(self) -> None:
        self._found: dict[Feed, tuple[Route, list[Link]]] = {}
        self._found_for: tuple[Set[Link], Set[Port]] = set(), set()

    def last_links(self, routes: Mapping[Feed, Route], patches: Set[Link], protected: Set[Port]) -> set[Link]:
        """The links at which some tree's packets would be dropped."""
        known, self._found = self._found, {}
        if (patches, protected) != self._found_for:
            known, self._found_for = {}, (patches, set(protected))
        fewest = _MOST_STEPS // _MOST_A_LINK
        for feed, route in routes.items() if len(patches) > fewest else ():
            if len(route.links) > fewest:
                is_same = feed in known and known[feed][0] is route
                self._found[feed] = known[feed] if is_same else (route, _too_far(route, patches, protected))
        return {link for _, found in self._found.values() for link in found}


def _too_far(route: Route, patches: Container[Link], protected: Container[Port]) -> list[Link]:
    runs = {dpid: int(len(hop.links) + len(hop.hosts) > 1) for dpid, hop in route.tree.hops.items()}
    found = []
    for link in route.links:
        if link in patches:
            runs[link.head.dpid] += (before := runs[link.tail.dpid]) + 1 + (link.tail in protected)
            found += [link] * (before <= _MOST_STEPS < runs[link.head.dpid])
    return found
