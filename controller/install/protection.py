"""Installing one bypass for each link, which every tree that crosses the link shares."""

from collections.abc import Callable, Container, Iterable
from itertools import filterfalse

from controller.install.installer import Installer
from controller.install.mirror import Haste
from controller.model import Bypass, Link, Port
from controller.routing import Topology
from controller.rules.profile import Bypasses

KIND = "bypass of"


class Protection:
    def __init__(self, installer: Installer) -> None:
        self._installer, self._layout = installer, installer.profile.bypasses
        self._by_tail: dict[Port, Bypass] = {}
        self._by_head: dict[Port, Bypass] = {}
        self._changed: set[Link] = set()
        self._last_tag = 0
        self._returning: set[Link] = set()
        """Their switches may still be using their bypasses, though they work."""
        self.wanted: dict[Port, Bypass] = {}
        self.orphans: set[Port] = set()
        """The tails of the failed links that still have a bypass."""
        self.ready = Bypasses(self._by_tail, self._by_head)
        """The bypasses that the switches have confirmed. Streams use no others."""

    def standing_in(self, topology: Topology, is_down: Callable[[Port], bool]) -> dict[Port, Link]:
        """The failed links whose bypasses are carrying their streams, or have been told to."""
        bypasses = (self._by_tail[port] for port in self.orphans if port in self._by_tail)
        return {
            link.tail: link
            for link, path, _ in bypasses
            if (link.tail.dpid in topology.open or any(map(is_down, link)))
            and all(step in topology.prices for step in path)
        }

    def adopt(self, bypasses: Iterable[Bypass], working: Container[Port]) -> None:
        """`working` holds the tails of the links that are up."""
        for bypass in bypasses:
            if (port := bypass.link.tail) not in self.wanted:
                self._set(port, bypass, is_orphan=port not in working)
                self._offer(port, bypass)
                self._returning.add(bypass.link)
        for port in self._by_tail.keys() - self.wanted.keys():
            self._offer(port, None)

    def presume(self, bypasses: Iterable[Bypass]) -> None:
        """A standby reads the trees with these, until it adopts them or finds others."""
        found = {bypass.link.tail: bypass for bypass in bypasses}
        for port in found.keys() | self._by_tail.keys():
            self._offer(port, found.get(port))
        self.forget_changes()

    def forget_changes(self) -> None:
        """No tree has been drawn with the earlier bypasses."""
        self._changed.clear()

    def follow(self, topology: Topology) -> None:
        """A failed link's streams are all turned onto its bypass at once, by the entries that they share."""
        orphans = {port for port, bypass in self.wanted.items() if bypass.link not in topology.prices}
        for port in sorted(orphans ^ self.orphans):
            self._set(port, self.wanted[port], port in orphans)
            self._returning.add(self.wanted[port].link)

    def is_in_use(self, link: Link) -> bool:
        """Whether a working link's bypass may not be replaced yet."""
        pending = self._installer.pending((KIND, link.tail)) if link in self._returning else ()
        return any(dpid == link.tail.dpid for dpid, _ in pending)

    def pop_returned(self) -> list[Link]:
        """The links that are no longer `is_in_use`."""
        self._returning.difference_update(links := sorted(filterfalse(self.is_in_use, self._returning)))
        return links

    def obstacle(self, link: Link) -> str | None:
        """Why a link's switch cannot take a bypass, if it cannot."""
        return self._layout.obstacle(link, self._installer.switches[link.tail.dpid].can_fail_over)

    def aim(self, link: Link, path: tuple[Link, ...] | None) -> bool:
        """Give a link a bypass on a path, or none. Returns False if no VLAN id is free for it."""
        old = self.wanted.get(link.tail)
        if (old and (old.link, old.path)) == (path and (link, path)):
            return True
        tag = path and self._layout.free_tag(path, self._installer.switches, self._last_tag)
        self._last_tag = tag or self._last_tag
        self._set(link.tail, Bypass(link, path, tag) if path and tag else None)
        return bool(tag or not path)

    def update(self, unused: Iterable[Port]) -> set[Link]:
        """Returns the links whose ready bypass changed. `unused` are orphans that carry no stream."""
        for port in sorted(unused):
            self._set(port, None)
        for bypass in filter(None, map(self.wanted.get, self._installer.pop_answered(KIND))):
            if all(self._installer.in_sync(at, rule.key) for at, rule in self._layout.bypass_rules(bypass)):
                self._offer(bypass.link.tail, bypass)
        changed, self._changed = self._changed, set()
        return changed

    def _set(self, port: Port, bypass: Bypass | None, is_orphan: bool = False) -> None:
        (self.orphans.add if is_orphan else self.orphans.discard)(port)
        if bypass:
            self.wanted[port] = bypass
        else:
            self.wanted.pop(port, None)
            self._offer(port, None)
        rules = self._layout.bypass_rules(bypass, is_orphan) if bypass else ()
        # Turning a failed link's streams onto its bypass must not wait behind their repairs.
        self._installer.want((KIND, port), rules, Haste.GROUNDWORK if is_orphan else Haste.CHANGE)

    def _offer(self, port: Port, bypass: Bypass | None) -> None:
        old = self._by_tail.get(port)
        if old == bypass:
            return
        if old:
            del self._by_tail[port]
            if self._by_head.get(old.link.head) == old:
                del self._by_head[old.link.head]
            self._changed.add(old.link)
        if bypass:
            self._by_tail[port] = self._by_head[bypass.link.head] = bypass
            self._changed.add(bypass.link)
