"""Why a host gets a stream, or does not."""

import contextlib
import math
from collections.abc import Iterable
from enum import StrEnum, auto
from functools import partial
from typing import Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator

from controller.api import rates, redundancy
from controller.api.delivery import TAKING_OVER, Delivery, Reach
from controller.api.trace_step import Step
from controller.api.whereabouts import find_host
from controller.config.directory import accepted
from controller.config.relay import advice
from controller.config.values import Group, Unicast, Vlan, named_addresses, parse_ip, parse_mac, parse_port
from controller.install.channel import Answer
from controller.model import (
    Feed,
    HostAddress,
    Link,
    Port,
    Prose,
    Role,
    Stream,
    VlanGroup,
    listing,
    switch_name,
)
from controller.network.policy import Access, Reason
from controller.network.view import Row, port_row
from controller.packets import ip
from controller.pipeline import Pipeline
from topologies.document import Section, quoted

_NO_ROUTE = (
    "a host with no route for multicast can neither join nor send; "
    "on Linux, give it one with `ip route add 224.0.0.0/4 dev INTERFACE`"
)
_OFFLOAD = (
    "the stream's first packet had an unfinished UDP checksum, and receivers drop such packets; "
    "turn checksum offload off on its sender, with `ethtool -K INTERFACE tx off`"
)
_MOST_STREAMS, _MOST_SAMPLED = 32, 4


class Verdict(StrEnum):
    """From the best to the worst."""

    SERVED = auto()
    LATE = auto()
    LOSSY = auto()
    INSTALLING = auto()
    RULE_REFUSED = auto()
    NO_CAPACITY = auto()
    UNREACHABLE = auto()
    DENIED = auto()
    FILTERED = auto()
    NO_SOURCE = auto()
    NO_JOIN = auto()


_ARRIVES = Verdict.SERVED, Verdict.LATE


def _host(value: Any) -> Port | str:
    text = str(value).strip().lower()
    if found := parse_mac(text) or next(iter(named_addresses(text) or accepted()[0].find_host(text)), None):
        return found
    with contextlib.suppress(ValueError):
        return parse_ip(text) or parse_port(text)
    raise ValueError(
        f"expected a host's name, an IP address, a MAC address or a port such as 3:1, got {quoted(value)}"
    )


class Question(Section):
    host: Annotated[Port | str, PlainValidator(_host)]
    group: Group
    source: Unicast | None = None
    vlan: Vlan | None = None
    seconds: float = Field(default=0, ge=0, le=20)
    """For how long to read the counters, to give rates."""


class _Finding(NamedTuple):
    verdict: Verdict
    why: str
    source: str | None = None
    steps: tuple[Step, ...] = ()
    is_policed: bool = False
    redundancy: Row | None = None
    hint: str | None = None

    def in_takeover(self) -> "_Finding":
        """A path, a source or a join that is missing may only be unknown so far."""
        if self.verdict not in (Verdict.UNREACHABLE, Verdict.NO_SOURCE, Verdict.NO_JOIN):
            return self
        return self._replace(verdict=Verdict.INSTALLING, why=TAKING_OVER, hint=None)

    def checked(self) -> "_Finding":
        """What the switches have just answered outweighs what they once confirmed."""
        lacking = [step.switch for step in self.steps if step.lacks_rule]
        if self.verdict not in _ARRIVES:
            return self
        if lacking:
            return self._replace(
                verdict=Verdict.INSTALLING, why=Prose("switch %s has lost its rule", switch_name(lacking[0]))
            )
        counts = [step.counts() for step in self.steps]
        if not (fall := rates.worst_fall([step.rate() for step in self.steps], counts)):
            return self
        tail, head = self.steps[fall[0] : fall[0] + 2]
        link = Link(Port(tail.switch, tail.out_port), Port(head.switch, head.in_port))
        why = Prose("about %s of its packets are lost on the link %s", f"{fall[1]:.0%}", link)
        why += ", or to its meter if it sends more than it has declared" * (self.is_policed and not fall[0])
        return self._replace(verdict=Verdict.LOSSY, why=why)


def _in(vlan: int) -> str:
    return f"in VLAN {vlan}" if vlan else "untagged"


def _rank(finding: _Finding) -> int:
    return list(Verdict).index(finding.verdict)


class Trace:
    """Making one asks the switches on the path for their counters. `report` gives those that have come."""

    def __init__(self, pipeline: Pipeline, question: Question) -> None:
        self._network, self._routing, self._install = pipeline.network, pipeline.routing, pipeline.install
        self._config, self._topology, self._question = pipeline.config, pipeline.topology, question
        self._pipeline = pipeline
        self._islands, self._delivery = self._network.islands, Delivery(pipeline)
        self._port, vlan = self._locate()
        self._group = VlanGroup(question.group, vlan)
        if self._port:
            self._findings = self._examine(self._port)
        else:
            why = Prose("nothing has been heard from %s", HostAddress(question.host))
            why += "; try its MAC address, or its port, as in 3:1"
            self._findings = [_Finding(Verdict.NO_JOIN, why, hint=_NO_ROUTE)]
        if self._install.is_taking_over():
            self._findings = [finding.in_takeover() for finding in self._findings]
        for finding in self._findings:
            for step in finding.steps:
                step.sample()

    def is_arriving(self) -> bool:
        return any(finding.steps and finding.verdict in _ARRIVES for finding in self._findings)

    def sample(self) -> None:
        """Ask for the counters again, of the first few streams that arrive. In the pipeline's thread."""
        for finding in [finding for finding in self._findings if finding.verdict in _ARRIVES][:_MOST_SAMPLED]:
            for step in finding.steps:
                step.sample()

    def is_complete(self) -> bool:
        steps = (step for finding in self._findings for step in finding.steps)
        return all(step.readings[-1].when is not None for step in steps if step.readings)

    def report(self) -> Row:
        findings = sorted((finding.checked() for finding in self._findings), key=_rank)
        return self._group._asdict() | {
            "host": str(self._question.host),
            "at": self._port and port_row(self._port),
            "verdict": findings[0].verdict.value,
            "reason": findings[0].why,
            "hint": next((finding.hint for finding in findings if finding.hint), None),
            "streams": [
                {
                    "source": source,
                    "verdict": verdict.value,
                    "reason": why,
                    "hops": [step.row() for step in steps],
                    "redundancy": pair,
                }
                for verdict, why, source, steps, _, pair, _ in findings
                if source
            ],
        }

    def _locate(self) -> tuple[Port | None, int]:
        host, group, vlan = self._question.host, self._question.group, self._question.vlan
        place = (host, 0) if isinstance(host, Port) else find_host(self._network, host, vlan or 0, group)
        port, usual = (self._islands.outlet(place[0]), place[1]) if place else (None, 0)
        if port and self._network.role(port) is Role.BLOCKED:
            port = min(self._islands.segment(port) & self._islands.forwarders, default=port)
        if vlan is None and port:
            asked = self._network.asked_for(port)
            vlans = {key.vlan for key in asked if isinstance(key, VlanGroup) and key.group == group}
            vlan = usual if usual in vlans else min(vlans, default=usual)
        return port, vlan or 0

    def _examine(self, port: Port) -> list[_Finding]:
        if (role := self._network.role(port)) is not Role.EDGE:
            state = {
                Role.DOWN: "is down, or unknown",
                Role.PROBING: "has only just come up",
                Role.BLOCKED: "is blocked",
            }
            host, trouble = self._question.host, state.get(role, "leads to a switch")
            heard = Prose("%s was last heard at port %s, which ", HostAddress(host), port)
            why = (Prose("port %s ", port) if host == port else heard) + trouble
            return [_Finding(Verdict.UNREACHABLE, why)]
        source = self._question.source
        streams = [stream for stream in self._streams(port) if source in (None, stream.source)]
        filters = [wanted for at, wanted in self._network.filters(self._group) if at == port]
        if not (filters or self._network.is_router(port, self._group.vlan)):
            return [self._without_join(port)]
        streams.sort(key=lambda stream: (not any(wanted.wants(stream.source) for wanted in filters), stream))
        findings = [self._follow(stream, port) for stream in streams[:_MOST_STREAMS]]
        named = {
            name
            for wanted in filters
            if not wanted.exclude
            for name in wanted.sources
            if source in (None, name)
        }
        silent = sorted(named - {stream.source for stream in streams})[:_MOST_STREAMS]
        return [*findings, *map(self._without_source, silent)] or [self._without_source(source)]

    def _streams(self, port: Port) -> Iterable[Stream]:
        """For each source, the stream that is to serve the port: in the port's VLAN, or relayed into it."""
        network, vlan = self._network, self._group.vlan

        def rank(stream: Stream) -> tuple[bool, bool, bool]:
            feeds = network.feeds(stream)
            if stream.vlan != vlan:
                relayed = [each for each in map(network.relayed, feeds) if vlan in each.vlans]
                return any((port, vlan) not in each.spared for each in relayed), False, False
            carried = [feed for feed in feeds if not network.denial(feed)]
            return bool(carried), any(self._islands.together(f.port.dpid, port.dpid) for f in carried), True

        streams = [
            stream for group in network.relay.serving(self._group) for stream in network.streams(group)
        ]
        return {stream.source: stream for stream in sorted(streams, key=rank)}.values()

    def _without_join(self, port: Port) -> _Finding:
        (group, vlan), host = self._group, self._question.host
        refusals = {subject: refusal for at, subject, refusal in self._network.refusals() if at == port}
        if refusal := refusals.get(self._group):
            return _Finding(Verdict.DENIED, Prose("the join at port %s was refused: %s", port, refusal.why))
        address, access = parse_ip(host), Access(self._config)
        if (
            address
            and not ip.is_ipv6(group)
            and (rule := access.denies_receiving(port, vlan, address, group))
        ):
            return _Finding(Verdict.DENIED, Prose("%s denies %s", rule, HostAddress(address)))
        if not self._install.in_touch(port.dpid):
            why = "port %s is on a switch that is out of touch with the controller, so no join is heard"
            return _Finding(Verdict.UNREACHABLE, Prose(why, port))
        why = Prose("no join for %s has been seen at port %s", self._group, port)
        if any(refusal.reason is Reason.RATE for refusal in refusals.values()):
            why += ", which has at some time gone past limits.packets_per_port"
        return _Finding(Verdict.NO_JOIN, why, hint=_NO_ROUTE)

    def _without_source(self, source: str | None) -> _Finding:
        for port, stream, refusal in self._network.refusals():
            if not isinstance(stream, Stream) or refusal.reason is Reason.CAPACITY:
                continue
            if stream[1:] in self._network.relay.serving(self._group) and source in (None, stream.source):
                why = Prose("the source at port %s was refused: %s", port, refusal.why)
                return _Finding(Verdict.DENIED, why, stream.source)
        group, own = self._group
        for vlan in sorted(self._network.source_vlans()):
            if any(
                source in (None, stream.source) for stream in self._network.streams(VlanGroup(group, vlan))
            ):
                apart = f"the source is {_in(vlan)} and this host is {_in(own)}"
                return _Finding(Verdict.NO_SOURCE, f"{apart}; {advice(group, vlan, own)}", source)
        who = Prose("%s is not", HostAddress(source)) if source else "nobody is"
        return _Finding(Verdict.NO_SOURCE, who + f" sending to {self._group}", source, hint=_NO_ROUTE)

    def _follow(self, stream: Stream, port: Port) -> _Finding:
        """Of a stream that comes in at several ports, the feed that fares worst while it is sending."""
        if not (feeds := self._network.feeds(stream)):
            return self._without_source(stream.source)
        network, sent = self._network, VlanGroup(stream.group, stream.vlan)
        relayed = {feed: network.relayed(feed) for feed in feeds}
        if any(each.origin and (port, self._group.vlan) in each.spared for each in relayed.values()):
            why = "a router or a bridge behind the same port brings it into this VLAN"
            return _Finding(Verdict.SERVED, why, stream.source)
        feeds = [feed for feed in feeds if not relayed[feed].origin] or feeds
        port = network.relay.receiver(sent, port, self._group.vlan) or port
        if port.is_subport:
            feeds = [feed for feed in feeds if port.vlan in relayed[feed].vlans] or feeds
        if port not in network.wanting(feeds[0]) and not network.denial(feeds[0]):
            return _Finding(
                Verdict.FILTERED, Prose("the filter of port %s leaves this source out", port), stream.source
            )
        near = [feed for feed in feeds if self._islands.together(feed.port.dpid, port.dpid)] or feeds
        sending = [feed for feed in near if self._network.idle_since(feed) is None] or near
        findings = ((self._follow_across(feed, port), feed) for feed in sending[:_MOST_STREAMS])
        finding, feed = max(findings, key=lambda each: _rank(each[0]))
        if port.is_subport and finding.verdict in _ARRIVES:
            how = "routed into this VLAN if its TTL is over 1" if port.is_routed else "relayed into this VLAN"
            finding = finding._replace(
                why=Prose("%s; it is sent %s, and %s", finding.why, _in(stream.vlan), how)
            )
        return finding._replace(redundancy=redundancy.at_port(self._pipeline, feed, port))

    def _follow_across(self, feed: Feed, port: Port) -> _Finding:
        """From the source, over any segments, to a port."""
        way_out = self._islands.exit(feed.port.dpid, port)
        finding = self._follow_feed(feed, way_out)
        if way_out != port and port.plain not in self._islands.segment(way_out.plain):
            why = Prose(
                "it leaves by port %s, but has not come out of the ordinary switches behind it", way_out
            )
            is_stuck = finding.verdict in _ARRIVES
            return finding._replace(verdict=Verdict.UNREACHABLE, why=why) if is_stuck else finding
        if not (origin := self._network.upstream(feed.stream, feed.port)):
            return finding
        way_out = self._islands.exit(origin.port.dpid, feed.port)
        sent = VlanGroup(origin.group, origin.vlan)
        before = self._follow_feed(origin, self._network.relay.receiver(sent, way_out, feed.vlan) or way_out)
        if before.verdict is finding.verdict is Verdict.SERVED:
            finding = finding._replace(
                why=Prose("%s, and crosses a segment to port %s", before.why, feed.port)
            )
        return max(finding, before, key=_rank)._replace(steps=before.steps + finding.steps)

    def _follow_feed(self, feed: Feed, port: Port) -> _Finding:
        source = feed.port
        if denial := self._network.denial(feed):
            return _Finding(
                Verdict.DENIED, Prose("the source at port %s is refused: %s", source, denial[1]), feed.source
            )
        if source == port:
            return _Finding(Verdict.SERVED, "it comes from behind the same port", feed.source)
        route, reach = self._routing.routes.get(feed), self._delivery.reach(feed)
        steps = self._steps(feed, reach, port)
        if not steps or not all(self._install.in_touch(step.switch) for step in steps):
            return _Finding(*self._obstacle(feed, port, [step.switch for step in steps]), feed.source, steps)
        # What the controller carries itself is seen by no counter.
        if (since := self._network.idle_since(feed)) and self._routing.last_relayed(feed) < since:
            why = Prose("the tree is in place, but nothing came in at port %s in the last reading", source)
            return _Finding(Verdict.NO_SOURCE, why, feed.source, steps)
        if route and (arrival := route.late().get(port)):
            scale, unit = (1e3, " ms") if arrival.in_seconds else (1, " in costs")
            why = Prose("it comes from port %s, but its path takes ", source)
            why += f"{scale * arrival.delay:.4g}{unit}, and its limit is {scale * arrival.limit:.4g}{unit}"
            return _Finding(Verdict.LATE, why, feed.source, steps)
        is_policed = self._network.ceiling(feed) < math.inf
        why, hint = (
            Prose("it comes from port %s", source),
            _OFFLOAD if self._routing.is_offloaded(feed) else None,
        )
        return _Finding(Verdict.SERVED, why, feed.source, steps, is_policed, hint=hint)

    def _obstacle(self, feed: Feed, port: Port, path: list[int]) -> tuple[Verdict, str]:
        if why := self._routing.shortages(feed).get(port):
            is_unable = port.is_subport and port.dpid in self._pipeline.installer.unable_to_relay
            return Verdict.RULE_REFUSED if is_unable else Verdict.NO_CAPACITY, why
        is_routed = (route := self._routing.routes.get(feed)) is not None and port not in route.missed
        if is_routed and not path and (why := self._delivery.refusals(feed, {port}).get(port)):
            return Verdict.RULE_REFUSED, why
        for dpid in feed.port.dpid, port.dpid, *path:
            if not self._install.in_touch(dpid):
                why = Prose("switch %s is out of touch with the controller", switch_name(dpid))
                return Verdict.UNREACHABLE, why + ", though it may still be forwarding" * bool(path)
        if is_routed or self._routing.is_waiting(feed):
            return Verdict.INSTALLING, "the switches have yet to confirm its rules"
        ends = switch_name(feed.port.dpid), switch_name(port.dpid)
        why = Prose("no working path leads from switch %s to switch %s", *ends)
        if self._routing.closed(self._topology, feed) and self._topology.graph.reaches(
            feed.port.dpid, port.dpid
        ):
            why += " that routing.reserved and routing.barred leave open to this group"
        failed = sorted(link for link, _ in self._network.failed_links())
        return Verdict.UNREACHABLE, why + ("; down: " + listing(failed[:6]) if failed else "")

    def _steps(self, feed: Feed, reach: Reach, port: Port) -> tuple[Step, ...]:
        label, tree, links = reach
        if label is None or port not in tree.receivers():
            return ()
        parents = {link.head.dpid: link.tail for link in links}
        exits, found = [port.plain], self._install.confirmed(feed)
        while exits[0].dpid in parents:
            exits.insert(0, parents[exits[0].dpid])

        def ask(dpid: int) -> Answer | None:
            now = self._install.live(feed)
            if not (now and now.label == label and (hop := now.tree.hops.get(dpid))):
                return None
            is_current = hop.in_port == tree.hops[dpid].in_port and now.label_at(dpid) == found.label_at(dpid)
            return self._install.ask_counters(feed, now.label_at(dpid), dpid) if is_current else None

        return tuple(
            Step(dpid, tree.hops[dpid].in_port, number, partial(ask, dpid), []) for dpid, number in exits
        )
