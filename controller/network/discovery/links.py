"""Finding out by probes where each port leads: to hosts, to a link or to a shared segment."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Set

from controller import config
from controller.config.values import includes
from controller.model import Link, Port, Role
from controller.model.events import PortInfo
from controller.model.messages import PacketOut
from controller.network.discovery.bonds import Bonds
from controller.network.discovery.damping import Damping
from controller.network.discovery.noted_cables import NotedCables
from controller.network.discovery.ports import HOST_ROLES, Ports
from controller.network.discovery.segments import Segments, Trouble
from controller.network.telemetry import Latency
from controller.packets import lldp, segment_probes
from controller.packets.ethernet import Frame, MalformedError, Tags
from controller.packets.segment_probes import Bpdu, SegmentProbe

log = logging.getLogger(__name__)

PROBING_TIME = 0.5
_FIRST_REPROBE = PROBING_TIME / 4
FRESH = 0.25
"""A probe older than this cannot start a link at an edge port: a host may have carried it there."""
TRUNK_MEMORY = 60.0
"""How long a trunk with carrier but no link is kept before it is tried as a host's port."""
_TRIAL_ROUNDS = 2
"""For so long a new link gets segment probes too: some switches learn too slowly to stop the first."""


class Discovery:
    """Probes go out in rounds. Misses are counted by round, so a stalled controller withdraws no link.

    A switch that does not answer the controller is `absent`. It can neither send probes nor report them,
    so its neighbours test the cables to it with echoes.
    """

    def __init__(self, settings: config.Discovery, key: bytes, latency: Latency) -> None:
        self._settings = settings
        self._key = key
        self._latency = latency
        self._misses: dict[Link, int] = {}
        self._next_round = -math.inf
        self._verdict_at = self._retry_at = math.inf
        self._reprobe: dict[Port, tuple[float, float]] = {}
        """When a new port is probed again ahead of its round, and the wait before that."""
        self._outbox: list[PacketOut] = []
        self._changed = False
        self._last_neighbour: dict[Port, int] = {}
        self._unconfirmed: set[Port] = set()
        """Trunks of a switch that has started afresh, and may have been cabled anew."""
        self.timeout = settings.interval * settings.misses
        """The seconds within which a probe crosses anything that works."""
        self.ports = Ports()
        self.segments = Segments(settings)
        self.bonds = Bonds(self.ports, self.segments)
        self.leaving: dict[Port, Link] = {}
        self.entering: dict[Port, Link] = {}
        self.failed: dict[Port, tuple[Link, str]] = {}
        """By its tail, each link that was lost and why, until one of its ports leads elsewhere."""
        self._noted = NotedCables()
        self.recabled: set[int] = set()
        """The switches on which `far_end` may have changed. It is for the reader to clear."""
        self.absent: set[int] = set()
        self.unready: Set[int] = frozenset()
        """The switches that have yet to take in the rules that catch probes."""
        self._put_off: set[Link] = set()
        """The pairs of ports to probe again, once the switch at the head is ready."""
        self.damping = Damping(settings.flap_half_life)

    def add_switch(self, dpid: int, infos: Iterable[PortInfo], roles: Mapping[int, Role], now: float) -> None:
        """A switch is ready, anew or again. `roles` is what its rules say of ports that are new to us."""
        known = self.ports.by_switch.setdefault(dpid, {})
        described = {info.number: info for info in infos}
        for number, state in sorted(known.items()):
            info = described.get(number)
            if not info or (info.name, info.mac) != (state.info.name, state.info.mac):
                self.update_port(dpid, state.info, now, removed=True)
                roles = {**roles, number: Role.DOWN}
        self.set_absent(dpid, False)
        for port in [port for port, link in self._noted.leaving.items() if link.head.dpid == dpid]:
            self._noted.on_sign_of_life(port)
        is_blank = all(role is Role.DOWN for role in roles.values())
        self.unready = {*self.unready, dpid} if is_blank else self.unready
        for number, info in described.items():
            port = Port(dpid, number)
            role = known[number].role if number in known else roles.get(number, Role.DOWN)
            self.ports.describe(port, info, now)
            if self.ports[port].works and role is not Role.DOWN:
                # With no rules it forwards nothing, so its segment may be in another port's hands by now.
                self.ports.assign(port, Role.BLOCKED if is_blank and port in self.segments else role, now)
                self.probe(port, now)
                if is_blank and role is Role.TRUNK:
                    self._unconfirmed.add(port)
            else:
                self.update_port(dpid, info, now)
        self._changed = True

    def audit_ports(self, dpid: int, infos: Iterable[PortInfo], now: float) -> None:
        """Take in a switch's list of its ports, in case a port-status message was lost."""
        known, described = self.ports.by_switch[dpid], {info.number: info for info in infos}
        for number in sorted(known.keys() | described.keys()):
            info, old = described.get(number), known[number].info if number in known else None
            if info != old and (latest := info or old):
                log.info("port %s had changed, and its switch had not said so", Port(dpid, number))
                self.update_port(dpid, latest, now, removed=info is None)

    def presume_cable(self, link: Link) -> None:
        """An earlier controller has noted where a port leads. If no probe gets there, it has failed."""
        if link.tail.number in self.ports.by_switch[link.tail.dpid] and not self.far_end(link.tail):
            self._noted.add(link)

    def far_end(self, port: Port) -> Port | None:
        """Of a port's cable, whether that works or not."""
        if entering := self.entering.get(port):
            return entering.tail
        link = self.failed[port][0] if port in self.failed else self._noted.leaving.get(port)
        return (link := self.leaving.get(port, link)) and link.head

    def remove_switch(self, dpid: int, now: float) -> None:
        for state in list(self.ports.by_switch.get(dpid, {}).values()):
            self.update_port(dpid, state.info, now, removed=True)
        for port in [port for port in self.failed if port.dpid == dpid]:
            self._forget_failure(port)
        self.ports.by_switch.pop(dpid, None)
        self.absent.discard(dpid)

    def set_absent(self, dpid: int, absent: bool) -> None:
        if absent != (dpid in self.absent):
            self.absent ^= {dpid}
            for port in self.ports.having(dpid, Role.TRUNK):
                for link in self.links_at(port):
                    self._misses[link] = 0

    def update_port(self, dpid: int, info: PortInfo, now: float, removed: bool = False) -> None:
        port, old = Port(dpid, info.number), self.ports.by_switch.get(dpid, {}).get(info.number)
        if old and not removed and old.info.name != info.name:
            self.update_port(dpid, old.info, now, removed=True)
        if port in self.leaving and info.speed != self.ports[port].info.speed:
            self._changed = True
        self.ports.describe(port, info, now)
        if removed or not self.ports[port].works:
            why = "port removed" if removed else "its switch says it is not live" if info.up else "no carrier"
            for link in self.links_at(port):
                self._withdraw(link, why, now)
                self.segments.note_cable(link)
            self.ports.assign(port, Role.DOWN, now)
            self._unconfirmed.discard(port)
            self.segments.forget_neighbour(port)
            self.bonds.on_down(port, removed)
            self.segments.unshare(port, keep=lambda other: self.ports.role(other) is not Role.DOWN)
            if removed:
                self.ports.remove(port)
                self._last_neighbour.pop(port, None)
                self._forget_failure(port)
                self.damping.forget_port(port)
                self.segments.forget_port(port)
        elif self.ports.role(port) is Role.DOWN and port in self.bonds and port not in self.segments:
            # The far end uses it at once. Another member is the outlet, so nothing can loop through it.
            self.ports.assign(port, Role.EDGE, now)
            self.probe(port, now)
        elif self.ports.role(port) is Role.DOWN:
            self._start_probing(port, now)

    def links_at(self, port: Port) -> list[Link]:
        return [*filter(None, (self.leaving.get(port), self.entering.get(port)))]

    def dead_ends(self) -> set[Port]:
        """The ports that are down, or at the head of a link that has failed."""
        down = (port for dpid in self.ports.by_switch for port in self.ports.having(dpid, Role.DOWN))
        return {*down, *(link.head for link, _ in self.failed.values())} - self.entering.keys()

    def segment_ports(self) -> list[frozenset[Port]]:
        return self.segments.groups(self.is_live)

    def trouble(self, port: Port) -> Trouble:
        return self.segments.trouble.get(port, Trouble.NONE)

    def is_damped(self, link: Link) -> bool:
        return link in self.damping.damped

    def is_live(self, port: Port) -> bool:
        """Whether a port can send probes and report them."""
        return port.dpid not in self.absent and self.ports.role(port) is not Role.DOWN

    def probe(self, port: Port, now: float, destination: str = lldp.NEAREST_BRIDGE, tags: Tags = ()) -> None:
        """`tags` adds a VLAN in which to look for a segment."""
        if port.dpid in self.absent:
            return
        probe, sender, frames = lldp.Probe(port, now), self.ports[port].sender, []
        if destination == lldp.NEAREST_BRIDGE and self._may_share(port, now):
            # In this order, the far end knows what lies between by the time that it gets the LLDP.
            for stack in sorted({(), tags, *self.segments.tags.get(port, ())}):
                for is_direct in True, False:
                    frames.append(
                        segment_probes.build(SegmentProbe(probe, is_direct), self._key, sender, stack)
                    )
        elif port in self.ports.probing:
            echo = SegmentProbe(probe, is_direct=False)
            frames.append(segment_probes.build(echo, self._key, sender, to=segment_probes.ECHO))
        sender = segment_probes.echo_sender(port) if destination == lldp.ECHO else sender
        frames.append(lldp.build(probe, self._key, sender, destination))
        for frame in frames:
            self._outbox.append(PacketOut(port.dpid, (port.number,), frame))

    def hear(self, port: Port, payload: bytes, has_hosts: Callable[[Port], bool], now: float) -> None:
        """Take in an LLDP payload that arrived at a port."""
        probe = lldp.parse(payload, self._key)
        if probe is None:
            return
        link = Link(probe.port, port)
        if link in self._misses:
            self._misses[link] = 0
            self._latency.note_probe(link, now - probe.sent)
            self._unconfirmed.difference_update(link)
        elif Role.DOWN in (self.ports.role(port), self.ports.role(probe.port)):
            return
        elif probe.port == port:
            self._hear_echo(port, now)
            self._noted.on_sign_of_life(port)
            for echoed in self.links_at(port):
                if {echoed.tail.dpid, echoed.head.dpid} & self.absent:
                    self._misses[echoed] = 0
        elif self._is_put_off(link) or self.segments.is_bridged(link):
            return
        elif not self._is_credible(link, now - probe.sent, has_hosts):
            if not self.segments.has_crossed(link, probe.sent) or now - probe.sent > FRESH:
                raise MalformedError("replayed probe")
            self._share(link, now)
        elif all(set(other) == set(link) for end in link for other in self.links_at(end)):
            self._add(link, now)

    def hear_segment_probe(self, port: Port, frame: Frame, now: float) -> None:
        heard = segment_probes.parse(frame, self._key)
        pair = Link(heard.probe.port, port)
        if now - heard.probe.sent > self.timeout:
            raise MalformedError("replayed probe")
        roles = [self.ports.role(end) for end in pair]
        if pair.tail == port:
            self._hear_echo(port, now)
            return
        # An echo has been to another of our switches, so it does not show that these ports meet.
        if segment_probes.is_echo(frame):
            return
        if Role.DOWN in roles or any(includes(self._settings.cables, end) for end in pair):
            return
        if self._is_put_off(pair):
            return
        if self.segments.hear(port, heard, pair in self._misses, Role.TRUNK in roles, now):
            self._share(pair, now, frame.tags[:1])

    def hear_bpdu(self, port: Port, bpdu: Bpdu, has_hosts: bool) -> None:
        """STP keeps a port silent for two forward delays. Its loop is best known before they are over."""
        if self.ports.role(port) is Role.TRUNK:
            return
        for other in self.segments.hear_bpdu(port, bpdu, is_silent=not has_hosts):
            for pair in (
                (Link(port, other), Link(other, port)) if self.ports.role(other) is not Role.TRUNK else ()
            ):
                self.segments.share(pair, lasting=2 * bpdu.forward_delay)

    def hear_host(self, port: Port, now: float) -> None:
        """A host's report came in, which no trunk should see."""
        links = self.links_at(port)
        if any(includes(self._settings.cables, end) for link in links for end in link):
            return
        self.segments.hear_host(port, bool(links), now)
        if self.ports.role(port) is Role.TRUNK and not links:
            self._start_probing(port, now)

    def tick(self, now: float, lags: Mapping[int, float]) -> bool:
        """Returns whether a round of probes went out. `lags` says how late each switch's answers are."""
        for pair in sorted(pair for pair in self._put_off if pair.head.dpid not in self.unready):
            self._put_off.remove(pair)
            if self.is_live(pair.tail):
                self.probe(pair.tail, now)
        for port in sorted(self.ports.probing):
            if port.dpid in self.absent or port.dpid in self.unready:
                self.ports[port].since = now
            elif now >= self.ports[port].since + PROBING_TIME:
                # An absent neighbour cannot show itself, and may still be flooding.
                hidden = self._last_neighbour.get(port) in self.absent
                role = Role.BLOCKED if port in self.segments else Role.TRUNK if hidden else Role.EDGE
                self.ports.assign(port, role, now)
                if not hidden:
                    self._last_neighbour.pop(port, None)
        for port in [port for port, (when, _) in self._reprobe.items() if now >= when]:
            self._probe_again(port, self._reprobe.pop(port)[1], now)
        if now >= self._retry_at:
            # A full queue drops probes too. More of them tell a busy link from a broken one.
            self._retry_at = now + self._settings.interval / 4
            for link in [
                link for link, misses in self._misses.items() if misses and link.head.dpid not in self.absent
            ]:
                self.probe(link.tail, now)
            for port in sorted(filter(self.is_live, self.segments.to_probe_again())):
                self.probe(port, now)
        if now >= self._verdict_at:
            self._verdict_at = math.inf
            for link in [link for link, misses in self._misses.items() if misses >= self._settings.misses]:
                self._withdraw(link, f"{self._settings.misses} probes missed", now)
            self._fail_noted_cables()
            for port in sorted(port for port in self._unconfirmed if not self.links_at(port)):
                self._unconfirmed.remove(port)
                self._start_probing(port, now)
            self.segments.end_round(self.is_live, now)
        if now < self._next_round:
            return False
        # Rounds keep their beat through small delays, and never come in a burst after a long one.
        interval = self._settings.interval
        self._next_round = max(self._next_round + interval, now + 0.9 * interval)
        self._verdict_at = now + min(interval / 2, 0.25)
        self._retry_at = now + interval / 2
        self._round(now, {dpid for dpid, lag in lags.items() if lag > interval / 2})
        return True

    def suspects(self) -> set[int]:
        """The switches that have not reported a probe for a whole round."""
        return {link.head.dpid for link, misses in self._misses.items() if misses == 2} - self.absent

    def pop_packets(self) -> list[PacketOut]:
        packets, self._outbox = self._outbox, []
        return packets

    def pop_changed(self) -> bool:
        """Whether the links, their speeds, their damping, segments or bonds changed since the last call."""
        changed = self._changed or self.segments.changed or self.bonds.changed
        self._changed = self.segments.changed = self.bonds.changed = False
        return changed

    def _round(self, now: float, lagging: Set[int]) -> None:
        for link in self.damping.release(now):
            log.info("link %s is no longer damped", link)
            self._changed = True
        for link in self._misses:
            # The last probe may still be queued behind a switch's rules, or behind its list of them.
            ends = {link.tail.dpid, link.head.dpid}
            if not ends <= self.absent and lagging.isdisjoint(ends):
                self._misses[link] += 1
        self._noted.start_round(
            lambda link: self.is_live(link.tail) and lagging.isdisjoint(end.dpid for end in link)
        )
        self.segments.start_round(lambda port: self.is_live(port) and port.dpid not in lagging, now)
        for dpid in self.ports.by_switch.keys() - self.absent:
            for port in self.ports.having(dpid, Role.PROBING, Role.TRUNK, *HOST_ROLES):
                state, links = self.ports[port], self.links_at(port)
                if state.role is Role.TRUNK and not links and now >= state.since + TRUNK_MEMORY:
                    self._start_probing(port, now)
                elif self.absent and any(end.dpid in self.absent for link in links for end in link):
                    self.probe(port, now, lldp.ECHO)
                else:
                    self.probe(port, now)
                    if port in self._noted.leaving and not self.is_live(self._noted.leaving[port].head):
                        self.probe(port, now, lldp.ECHO)

    def _fail_noted_cables(self) -> None:
        def is_down(port: Port) -> bool:
            return self.ports.role(port) is Role.DOWN

        for link, reason in self._noted.pop_failed(is_down, self._settings.misses):
            # The far switch tells of the other direction, if it is there to.
            for failed in (link,) if self.is_live(link.head) else (link, link.reverse()):
                if failed.tail not in self.failed:
                    log.warning("link %s is down: %s", failed, reason)
                    self._noted.forget(failed.tail)
                    self.failed[failed.tail], self._changed = (failed, reason), True

    def _start_probing(self, port: Port, now: float) -> None:
        self.ports.assign(port, Role.PROBING, now)
        self.probe(port, now)
        self._reprobe[port] = now + _FIRST_REPROBE, _FIRST_REPROBE

    def _probe_again(self, port: Port, waited: float, now: float) -> None:
        """The first probes are lost if the far switch's rules are not yet in, and a round may be far off."""
        is_probing = port in self.ports.probing
        if is_probing or (port in self.entering and port not in self.leaving):
            self.probe(port, now)
            if is_probing:
                self.probe(port, now, lldp.ECHO)
            if (wait := waited if is_probing else 2 * waited) < self._settings.interval / 8:
                self._reprobe[port] = now + wait, wait

    def _is_put_off(self, pair: Link) -> bool:
        """An unready switch may catch one kind of probe and miss another, as if a bridge lay between.

        Its port floods nothing meanwhile, and the probes are sent again once it is ready.
        """
        is_closed = self.ports.role(pair.head) in (Role.PROBING, Role.TRUNK)
        if is_put_off := is_closed and pair.head.dpid in self.unready:
            self._put_off.add(pair)
        return is_put_off

    def _hear_echo(self, port: Port, now: float) -> None:
        """One of our switches is there. If it reported no probe, it is out of touch and may be flooding."""
        if port in self.ports.probing and port not in self.segments:
            self.ports.assign(port, Role.TRUNK, now)

    def _may_share(self, port: Port, now: float) -> bool:
        """Whether a port needs segment probes. The end of a proven cable does not."""
        links = self.links_at(port)
        is_new = now < self.ports[port].since + _TRIAL_ROUNDS * self._settings.interval
        return is_new or not links or any(map(self.segments.is_in_doubt, links))

    def _share(self, pair: Link, now: float, tags: Tags = ()) -> None:
        for port in pair:
            for link in self.links_at(port):
                self._withdraw(link, "it leads through an ordinary switch", now)
            if self.ports.role(port) is Role.TRUNK:
                self.ports.assign(port, Role.BLOCKED, now)
                self._forget_failure(port)
                self._unconfirmed.discard(port)
                self._last_neighbour.pop(port, None)
        if pair.head in self.bonds.of(pair.tail):
            self.bonds.leave(pair.head)
        if self.segments.share(pair, tags) and pair.reverse() not in self.segments.shared:
            self.probe(pair.head, now)

    def _is_credible(self, link: Link, age: float, has_hosts: Callable[[Port], bool]) -> bool:
        """Whether a signed probe came over a cable rather than through hosts."""
        edges = [port for port in link if self.ports.role(port) in HOST_ROLES]
        if not edges:
            return age <= self.timeout
        # A new cable comes with a new carrier or a new switch at one end at least.
        return age <= FRESH and not (len(edges) == 2 and any(map(has_hosts, edges)))

    def _add(self, link: Link, now: float) -> None:
        log.info("link %s is up", link)
        self._misses[link] = 0
        for port in link:
            if self.far_end(port) not in (None, *link):
                self._forget_failure(port)
            if not self.far_end(port):
                self.recabled.add(port.dpid)
        self.failed.pop(link.tail, None)
        self._noted.forget(link.tail)
        self.segments.note_cable(link)
        self.leaving[link.tail] = self.entering[link.head] = link
        self._changed = True
        self._last_neighbour |= {link.tail: link.head.dpid, link.head: link.tail.dpid}
        for port in link:
            self.ports.assign(port, Role.TRUNK, now)
            self.segments.unshare(port)
            self.bonds.leave(port)
            self._unconfirmed.discard(port)
        if link.reverse() not in self._misses:
            self.probe(link.head, now)
            self._reprobe[link.head] = now + _FIRST_REPROBE, _FIRST_REPROBE
            if link.tail.dpid in self.unready:
                self._put_off.add(link.reverse())

    def _forget_failure(self, port: Port) -> None:
        for end in self.failed[port][0] if port in self.failed else self._noted.leaving.get(port, ()):
            self.failed.pop(end, None)
            self._noted.forget(end)
            self.recabled.add(end.dpid)

    def _withdraw(self, link: Link, reason: str, now: float) -> None:
        log.warning("link %s is down: %s", link, reason)
        del self._misses[link], self.leaving[link.tail], self.entering[link.head]
        self.failed[link.tail] = link, reason
        self._changed = True
        for port in link:
            self.ports[port].since = now
        if self.damping.record_failure(link, now):
            log.warning(
                "link %s keeps flapping; it is damped, and used only where there is no other way", link
            )
