"""Finding the trees that cross too many patch ports in a row."""

from collections.abc import Container, Iterable, Mapping, Set

from controller.model import Feed, Link, Port
from controller.routing.feeds import Route

_MOST_STEPS = 62
"""Open vSwitch drops a frame after 64 group entries and patch ports in a row. The last switch takes one."""
_STEPS_A_LINK = 2
"""A protected link takes one more, for its failover entry."""


class PatchRuns:
    """OpenFlow does not say what kind a port is. A patch port is one of the few that report no speed."""

    def __init__(self) -> None:
        self._found: dict[Feed, tuple[tuple[Link, ...], list[Link]]] = {}
        self._found_for: tuple[Set[Link], Set[Port]] = set(), set()

    def last_links(self, routes: Mapping[Feed, Route], patches: Set[Link], protected: Set[Port]) -> set[Link]:
        """The links at which some tree's packets would be dropped."""
        known, self._found = self._found, {}
        if (patches, protected) != self._found_for:
            known, self._found_for = {}, (patches, set(protected))
        fewest = _MOST_STEPS // (_STEPS_A_LINK + 1)
        for feed, route in routes.items() if len(patches) > fewest else ():
            if len(links := route.links) > fewest:
                is_same = feed in known and known[feed][0] is links
                self._found[feed] = known[feed] if is_same else (links, _too_far(links, patches, protected))
        return {link for _, found in self._found.values() for link in found}


def _too_far(links: Iterable[Link], patches: Container[Link], protected: Container[Port]) -> list[Link]:
    """`links` has parents first."""
    runs, found = dict[int, int](), []
    for link in links:
        before, steps = runs.get(link.tail.dpid, 0), _STEPS_A_LINK + (link.tail in protected)
        runs[link.head.dpid] = after = before + steps if link in patches else 0
        if before <= _MOST_STEPS < after:
            found.append(link)
    return found
