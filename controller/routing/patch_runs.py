"""Finding the trees that cross too many patch ports in a row."""

from collections.abc import Container, Iterable, Mapping

from controller.model import Feed, Link
from controller.routing.planning import Route

MOST_PATCH_LINKS = 32
"""Open vSwitch drops a frame that would cross more without leaving the process."""


class PatchRuns:
    """OpenFlow does not say what kind a port is. A patch port is one of the few that report no speed."""

    def __init__(self) -> None:
        self._found: dict[Feed, tuple[tuple[Link, ...], list[Link]]] = {}

    def last_links(self, routes: Mapping[Feed, Route], patches: set[Link]) -> set[Link]:
        """The links at which some tree's packets would be dropped."""
        if len(patches) <= MOST_PATCH_LINKS:
            self._found = {}
            return set()
        known, self._found = self._found, {}
        for feed, route in routes.items():
            if len(links := route.links) > MOST_PATCH_LINKS:
                is_same = feed in known and known[feed][0] is links
                self._found[feed] = known[feed] if is_same else (links, _too_far(links, patches))
        return {link for _, found in self._found.values() for link in found}


def _too_far(links: Iterable[Link], patches: Container[Link]) -> list[Link]:
    """`links` has parents first."""
    runs, found = dict[int, int](), []
    for link in links:
        runs[link.head.dpid] = run = runs.get(link.tail.dpid, 0) + 1 if link in patches else 0
        if run == MOST_PATCH_LINKS + 1:
            found.append(link)
    return found
