"""What the switches hold and have confirmed, for reading only."""

import math
from collections.abc import Iterable, Set

from controller.install.channel import Answer
from controller.install.installer import Installer
from controller.install.protection import Protection
from controller.install.recovery import Recovery
from controller.install.rollout import KIND, Rollout
from controller.model import Feed, Link, Port, Tree
from controller.network.view import Row
from controller.rules.profile import Version


class InstallView:
    def __init__(
        self,
        installer: Installer,
        rollout: Rollout,
        protection: Protection,
        recovery: Recovery,
        shared: Iterable[str],
    ) -> None:
        """`shared` holds the kinds of rules that all of a switch's streams depend on."""
        self._installer, self._switches, self._rollout = installer, installer.switches, rollout
        self._auditor, self._layout = installer.auditor, installer.profile.trees
        self._bypasses, self._recovery, self._shared = protection.ready, recovery, shared

    def totals(self) -> Row:
        return {
            "role": "leader" if self._installer.is_leader else "standby",
            "switches": sum(switch.in_touch for switch in self._switches.values()),
            "rules": sum(switch.mirror.size for switch in self._switches.values()),
            "refused_rules": self._installer.refusals,
            "repairs": self._auditor.repairs,
        }

    def is_leader(self) -> bool:
        return self._installer.is_leader

    def switches(self) -> list[int]:
        return list(self._switches)

    def switch(self, dpid: int) -> Row | None:
        if not (switch := self._switches.get(dpid)):
            return None
        counts = {"rules": switch.mirror.size, "refused_rules": len(switch.mirror.refused)}
        flows, groups = switch.mirror.count_held()
        room = {
            "flows": flows,
            "max_flows": switch.max_flows(),
            "groups": groups,
            "max_groups": None if switch.group_room == math.inf else int(switch.group_room),
            "table_use": self._installer.tables.use(dpid),
            "waiting_rules": switch.mirror.count_waiting(),
        }
        return {"dpid": dpid, "in_touch": switch.in_touch, "lacks": switch.lacks} | counts | room

    def in_touch(self, dpid: int) -> bool:
        return self._switches[dpid].in_touch

    def is_connected(self, dpid: int) -> bool:
        return dpid in self._switches and bool(self._switches[dpid].channel)

    def changing(self, feed: Feed) -> Set[int]:
        return self._rollout.changing(feed)

    def is_taking_over(self) -> bool:
        return self._recovery.is_under_way()

    def is_protected(self, link: Link) -> bool:
        return link.tail in self._bypasses.by_tail

    def through(self, port: Port) -> Iterable[Feed]:
        """The streams with any version, old or new, that leaves by a link's port."""
        return self._rollout.through(port)

    def on_switch(self, dpid: int) -> Iterable[Feed]:
        return self._rollout.on_switches({dpid})

    def live(self, feed: Feed) -> Version | None:
        deployment = self._rollout.deployments.get(feed)
        return deployment.live if deployment else None

    def confirmed(self, feed: Feed) -> Version:
        """The version that a feed is known to be on, less what its switches are not known to hold."""
        _, (source, hops) = version = self._rollout.confirmed(feed)
        behind = hops.keys() & set().union(*map(self._installer.unconfirmed, self._shared))
        if not (closed := {dpid for dpid in behind if self._lacks_way_in(dpid, hops[dpid].in_port)}):
            return version
        return version.with_tree(
            Tree(source, {dpid: hop for dpid, hop in hops.items() if dpid not in closed})
        )

    def doubtful(self) -> set[Feed]:
        """The feeds whose confirmed trees may differ from their planned ones."""
        refusing = (dpid for dpid, switch in self._switches.items() if switch.mirror.refused)
        closed = {dpid for dpid in refusing if self._lacks_way_in(dpid, None)}
        return self._rollout.unconfirmed().union(self._rollout.on_switches(closed))

    def has_refused_rules(self) -> bool:
        return any(switch.in_touch and switch.mirror.refused for switch in self._switches.values())

    def is_filling_room(self) -> bool:
        """Whether feeds that waited for room in a switch are being let in."""
        return not self._rollout.waitlist.is_idle()

    def refusers(self, feed: Feed) -> Set[int]:
        """The switches that have refused a feed's rules, and have yet to be tried again."""
        return self._rollout.excluded(feed)

    def unconfirmed(self, feed: Feed, path: list[int]) -> dict[int, str | None]:
        """The switches that are not known to hold the rules that a feed needs, each with any refusal."""
        owners = [(KIND, feed), *((kind, dpid) for kind in self._shared for dpid in path)]
        pending = [entry for owner in owners for entry in self._installer.pending(owner)]
        refusing = {dpid for dpid, key in pending if key in self._switches[dpid].mirror.refused}
        if not path:
            refusing |= self._switches.keys() & self._rollout.excluded(feed)
        return {dpid: None for dpid, _ in pending} | {d: self._switches[d].last_refusal for d in refusing}

    def ask_counters(self, feed: Feed, label: int, dpid: int) -> Answer | None:
        """Of the flow that carries a version of a feed through a switch. The answer is filled in later."""
        hop = (tree := self._rollout.live(feed)) and tree.hops.get(dpid)
        way_in = Port(dpid, hop.in_port if hop else 0) if dpid != feed.port.dpid else feed.port
        return self._installer.ask(dpid, self._layout.count_hop(feed, label, way_in))

    def _lacks_way_in(self, dpid: int, in_port: int | None) -> bool:
        """Whether a switch lacks a flow that all streams need, when they come in by one port or by any."""
        return any(
            self._layout.leads_to_trees(key, in_port) and key not in self._installer.held(dpid)
            for kind in self._shared
            for _, key in self._installer.pending((kind, dpid))
        )
