"""Why a host gets a stream, or does not."""

import contextlib
import re
from enum import StrEnum, auto
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from controller.api.views import Row, port_row
from controller.config.values import Group, Unicast, Vlan, parse_ip, parse_port
from controller.install.channel import Answer
from controller.model import Feed, Host, Port, Role, Stream, Tree, VlanGroup, switch_name
from controller.model.flows import Key
from controller.model.messages import Count
from controller.network.policy import Access, Reason
from controller.packets import ip
from controller.pipeline import Pipeline
from controller.rules.layout import Table
from controller.rules.trees import entry_key, transit_match
from controller.rules.versions import KIND
from topologies.document import Section, quoted

_MOST_STREAMS = 32


class Verdict(StrEnum):
    """From the best to the worst."""

    SERVED = auto()
    INSTALLING = auto()
    RULE_REFUSED = auto()
    NO_CAPACITY = auto()
    UNREACHABLE = auto()
    DENIED = auto()
    FILTERED = auto()
    NO_SOURCE = auto()
    NO_JOIN = auto()


def _host(value: Any) -> Port | str:
    text = str(value).strip().lower()
    if re.fullmatch(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5}", text):
        return text.replace("-", ":")
    with contextlib.suppress(ValueError):
        return parse_ip(text) or parse_port(text)
    raise ValueError(f"expected an IP address, a MAC address or a port such as 3:1, got {quoted(value)}")


class Question(Section):
    host: Annotated[Port | str, PlainValidator(_host)]
    group: Group
    source: Unicast | None = None
    vlan: Vlan | None = None


class _Step(NamedTuple):
    switch: int
    in_port: int
    out_port: int
    counters: Answer | None

    @property
    def lacks_rule(self) -> bool:
        """The switch was asked for the stream's flow, and has none."""
        answer = self.counters
        return bool(answer and answer.when is not None and not (answer.flows or answer.refused))

    def row(self) -> Row:
        flows = self.counters.flows if self.counters and self.counters.when is not None else []
        return {
            "switch": self.switch,
            "in_port": self.in_port,
            "out_port": self.out_port,
            "packets": _total([flow.packets for flow in flows]),
            "bytes": _total([flow.octets for flow in flows]),
        }


def _total(counts: list[int | None]) -> int | None:
    return sum(filter(None, counts)) if counts and None not in counts else None


class _Finding(NamedTuple):
    verdict: Verdict
    why: str
    source: str | None = None
    steps: tuple[_Step, ...] = ()

    def checked(self) -> "_Finding":
        """What the switches have just answered outweighs what they once confirmed."""
        lacking = [step.switch for step in self.steps if step.lacks_rule]
        if self.verdict is not Verdict.SERVED or not lacking:
            return self
        return self._replace(
            verdict=Verdict.INSTALLING, why=f"switch {switch_name(lacking[0])} has lost its rule"
        )


def _rank(finding: _Finding) -> int:
    return list(Verdict).index(finding.verdict)


class Trace:
    """Making one asks the switches on the path for their counters. `report` gives those that have come."""

    def __init__(self, pipeline: Pipeline, question: Question) -> None:
        self._pipeline, self._multicast, self._question = pipeline, pipeline.multicast, question
        self._islands = pipeline.forwarders.islands
        self._port, vlan = self._locate()
        self._group = VlanGroup(question.group, vlan)
        if self._port:
            self._findings = self._examine(self._port)
        else:
            why = f"nothing has been heard from {question.host}; try its MAC address, or its port, as in 3:1"
            self._findings = [_Finding(Verdict.NO_JOIN, why)]

    def is_complete(self) -> bool:
        steps = (step for finding in self._findings for step in finding.steps)
        return all(step.counters.when is not None for step in steps if step.counters)

    def report(self) -> Row:
        findings = sorted((finding.checked() for finding in self._findings), key=_rank)
        return self._group._asdict() | {
            "host": str(self._question.host),
            "at": self._port and port_row(self._port),
            "verdict": findings[0].verdict.value,
            "reason": findings[0].why,
            "streams": [
                {
                    "source": source,
                    "verdict": verdict.value,
                    "reason": why,
                    "hops": [step.row() for step in steps],
                }
                for verdict, why, source, steps in findings
                if source
            ],
        }

    def _locate(self) -> tuple[Port | None, int]:
        host, group, _, vlan = dict(self._question).values()
        heard, bridging = self._pipeline.classifier.addresses.entries.get(host), self._pipeline.bridging
        port = host if isinstance(host, Port) else heard and heard.port
        port = port or (bridging.hosts.port(Host(host, vlan or 0)) if bridging else None)
        if port and self._pipeline.discovery.ports.role(port) is Role.BLOCKED:
            port = min(self._islands.segment(port) & self._islands.forwarders, default=port)
        if vlan is None and port:
            asked = [*self._multicast.membership.members.at(port), *self._pipeline.refusals.at(port)]
            vlans = {key.vlan for key in asked if isinstance(key, VlanGroup) and key.group == group}
            usual = heard.vlan if heard else 0
            vlan = usual if usual in vlans else min(vlans, default=usual)
        return port, vlan or 0

    def _examine(self, port: Port) -> list[_Finding]:
        if (role := self._pipeline.discovery.ports.role(port)) is not Role.EDGE:
            state = {
                Role.DOWN: "is down, or unknown",
                Role.PROBING: "has only just come up",
                Role.BLOCKED: "is blocked",
            }
            return [_Finding(Verdict.UNREACHABLE, f"port {port} {state.get(role, 'leads to a switch')}")]
        membership, source = self._multicast.membership, self._question.source
        streams = list(
            {f.stream for f in self._multicast.feeds_of(self._group) if source in (None, f.source)}
        )
        filters = [wanted for at, wanted in membership.filters(self._group) if at == port]
        routers = membership.routers.by_vlan.get(self._group.vlan, {})
        is_router = any(interface.port == port and router.is_router for interface, router in routers.items())
        if not (filters or is_router):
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

    def _without_join(self, port: Port) -> _Finding:
        (group, vlan), host = self._group, self._question.host
        refusals = self._pipeline.refusals.at(port)
        if refusal := refusals.get(self._group):
            return _Finding(Verdict.DENIED, f"the join at port {port} was refused: {refusal.why}")
        address, access = parse_ip(host), Access(self._pipeline.config)
        if (
            address
            and not ip.is_ipv6(group)
            and (rule := access.denies_receiving(port, vlan, address, group))
        ):
            return _Finding(Verdict.DENIED, f"{rule} denies {address}")
        why = f"no join for {self._group} has been seen at port {port}"
        if any(refusal.reason is Reason.RATE for refusal in refusals.values()):
            why += ", which has at some time gone past limits.packets_per_port"
        if not self._pipeline.installer.switches[port.dpid].in_touch:
            why += "; its switch is out of touch"
        return _Finding(Verdict.NO_JOIN, why)

    def _without_source(self, source: str | None) -> _Finding:
        for port, stream, refusal in self._pipeline.refusals:
            if not isinstance(stream, Stream) or refusal.reason is Reason.CAPACITY:
                continue
            if stream[1:] == self._group and source in (None, stream.source):
                return _Finding(
                    Verdict.DENIED, f"the source at port {port} was refused: {refusal.why}", stream.source
                )
        return _Finding(
            Verdict.NO_SOURCE,
            f"{source or 'nobody'} is {'not ' * bool(source)}sending to {self._group}",
            source,
        )

    def _follow(self, stream: Stream, port: Port) -> _Finding:
        """Of a stream that comes in at several ports, the feed that fares worst while it is sending."""
        sources, rates = self._multicast.sources, self._multicast.traffic.feeds
        if not (feeds := sources.feeds(stream)):
            return self._without_source(stream.source)
        if port not in self._multicast.membership.wanting(feeds[0]):
            return _Finding(
                Verdict.FILTERED, f"the filter of port {port} leaves this source out", stream.source
            )
        near = [feed for feed in feeds if self._islands.together(feed.port.dpid, port.dpid)] or feeds
        sending = [feed for feed in near if feed not in rates or rates[feed].latest] or near
        return max((self._follow_across(feed, port) for feed in sending[:_MOST_STREAMS]), key=_rank)

    def _follow_across(self, feed: Feed, port: Port) -> _Finding:
        """From the source, over any segments, to a port."""
        way_out = self._islands.exit(feed.port.dpid, port)
        finding = self._follow_feed(feed, way_out)
        if way_out != port and port not in self._islands.segment(way_out):
            why = f"it leaves by port {way_out}, but has not come out of the ordinary switches behind it"
            is_stuck = finding.verdict is Verdict.SERVED
            return finding._replace(verdict=Verdict.UNREACHABLE, why=why) if is_stuck else finding
        if not (origin := self._multicast.sources.upstream(feed.stream, feed.port)):
            return finding
        before = self._follow_feed(origin, self._islands.exit(origin.port.dpid, feed.port))
        if before.verdict is finding.verdict is Verdict.SERVED:
            finding = finding._replace(why=f"{before.why}, and crosses a segment to port {feed.port}")
        return max(finding, before, key=_rank)._replace(steps=before.steps + finding.steps)

    def _follow_feed(self, feed: Feed, port: Port) -> _Finding:
        multicast, source = self._multicast, feed.port
        if denial := multicast.sources.denial(feed):
            return _Finding(
                Verdict.DENIED, f"the source at port {source} is refused: {denial[1]}", feed.source
            )
        if source == port:
            return _Finding(Verdict.SERVED, "it comes from behind the same port", feed.source)
        route, deployment = multicast.planning.routes.get(feed), multicast.rollout.deployments.get(feed)
        is_routed, live = route is not None and port not in route.missed, deployment and deployment.live
        steps = (
            self._steps(feed, live.label, live.tree, port)
            if is_routed and live and live.label is not None
            else ()
        )
        pending = set(self._pipeline.installer.pending((KIND, feed)))
        pending |= {(step.switch, key) for step in steps for key in self._pipeline.unconfirmed(step.switch)}
        unsure = {dpid for dpid, _ in pending}.union(
            step.switch for step in steps if not self._pipeline.installer.switches[step.switch].in_touch
        )
        if not steps or unsure & {step.switch for step in steps}:
            return _Finding(*self._obstacle(feed, port, is_routed, pending, steps), feed.source, steps)
        rate = multicast.traffic.feeds.get(feed)
        if rate and not rate.latest and not multicast.is_relaying(feed, rate.when - multicast.traffic.period):
            why = f"the tree is in place, but nothing came in at port {source} in the last reading"
            return _Finding(Verdict.NO_SOURCE, why, feed.source, steps)
        return _Finding(Verdict.SERVED, f"it comes from port {source}", feed.source, steps)

    def _obstacle(
        self, feed: Feed, port: Port, is_routed: bool, pending: set[tuple[int, Key]], steps: tuple[_Step, ...]
    ) -> tuple[Verdict, str]:
        switches, source = self._pipeline.installer.switches, feed.port
        if why := self._multicast.admission.shortages.get(feed, {}).get(port):
            return Verdict.NO_CAPACITY, why
        refusing = {dpid for dpid, key in pending if key in switches[dpid].mirror.refused}
        if refusing := refusing | (switches.keys() & self._multicast.rollout.excluded(feed)):
            name, why = switch_name(min(refusing)), switches[min(refusing)].last_refusal
            return Verdict.RULE_REFUSED, f"switch {name} refused a rule: {why}"
        for dpid in source.dpid, port.dpid, *(step.switch for step in steps):
            if not switches[dpid].in_touch:
                why = f"switch {switch_name(dpid)} is out of touch with the controller"
                return Verdict.UNREACHABLE, why + ", though it may still be forwarding" * bool(steps)
        if is_routed or feed in self._multicast.queue or self._pipeline.recovery.held:
            return Verdict.INSTALLING, "the switches have yet to confirm its rules"
        why = (
            f"no working path leads from switch {switch_name(source.dpid)} to switch {switch_name(port.dpid)}"
        )
        failed = [str(link) for link, _ in self._pipeline.discovery.failed.values()]
        return Verdict.UNREACHABLE, why + (f"; down: {', '.join(sorted(failed)[:6])}" if failed else "")

    def _steps(self, feed: Feed, label: int, tree: Tree, port: Port) -> tuple[_Step, ...]:
        parents = {link.head.dpid: link.tail for link in self._pipeline.topology.working_links(tree)}
        if port not in tree.receivers() or port.dpid not in {*parents, tree.source.dpid}:
            return ()
        exits = [port]
        while exits[0].dpid in parents:
            exits.insert(0, parents[exits[0].dpid])
        entry, transit = Count(Table.SOURCES, entry_key(feed)[2]), Count(Table.TREES, transit_match(label))
        return tuple(
            _Step(
                dpid,
                tree.hops[dpid].in_port,
                number,
                self._pipeline.installer.ask(dpid, transit if at else entry),
            )
            for at, (dpid, number) in enumerate(exits)
        )
