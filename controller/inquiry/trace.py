"""Why a host gets a stream, or does not."""

import contextlib
import re
from enum import StrEnum, auto
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from controller.config.values import Group, Unicast, Vlan, parse_ip, parse_port
from controller.inquiry.views import Row, port_row
from controller.install.channel import Answer
from controller.install.versions import KIND
from controller.messages import Count
from controller.model import Host, Port, Role, Stream, Tree, VlanGroup, switch_name
from controller.packets import ip
from controller.pipeline import Pipeline
from controller.policy import Access, Reason
from controller.rules.layout import Table
from controller.rules.trees import entry_key, transit_match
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

    def row(self) -> Row:
        flows = self.counters.flows if self.counters and self.counters.when is not None else []
        return {
            "switch": self.switch,
            "in_port": self.in_port,
            "out_port": self.out_port,
            "packets": sum(flow.packets for flow in flows) if flows else None,
            "bytes": sum(flow.octets for flow in flows) if flows else None,
        }


class _Finding(NamedTuple):
    verdict: Verdict
    why: str
    source: str | None = None
    steps: tuple[_Step, ...] = ()


class Trace:
    """Making one asks the switches on the path for their counters. `report` gives those that have come."""

    def __init__(self, pipeline: Pipeline, question: Question) -> None:
        self._pipeline, self._multicast, self._question = pipeline, pipeline.multicast, question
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
        findings = sorted(self._findings, key=lambda finding: list(Verdict).index(finding.verdict))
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
        heard, bridging = self._pipeline.arrivals.addresses.entries.get(host), self._pipeline.bridging
        port = host if isinstance(host, Port) else heard and heard.port
        port = port or (bridging.hosts.port(Host(host, vlan or 0)) if bridging else None)
        if vlan is None and port:
            asked = [*self._multicast.membership.members.at(port), *self._pipeline.refusals.at(port)]
            vlans = {key.vlan for key in asked if isinstance(key, VlanGroup) and key.group == group}
            usual = heard.vlan if heard else 0
            vlan = usual if usual in vlans else min(vlans, default=usual)
        return port, vlan or 0

    def _examine(self, port: Port) -> list[_Finding]:
        if (role := self._pipeline.discovery.ports.role(port)) is not Role.EDGE:
            state = {Role.DOWN: "is down, or unknown", Role.PROBING: "has only just come up"}
            return [_Finding(Verdict.UNREACHABLE, f"port {port} {state.get(role, 'leads to a switch')}")]
        membership, source = self._multicast.membership, self._question.source
        streams = [s for s in self._multicast.streams_of(self._group) if source in (None, s.source)]
        filters = [wanted for at, wanted in membership.filters(self._group) if at == port]
        is_router = any(
            interface.port == port for interface in membership.routers.by_vlan.get(self._group.vlan, ())
        )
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
        multicast = self._multicast
        source, deployment = (
            multicast.sources.sightings.port(stream),
            multicast.rollout.deployments.get(stream),
        )
        if source is None:
            return self._without_source(stream.source)
        if port not in multicast.membership.receivers(stream):
            return _Finding(
                Verdict.FILTERED, f"the filter of port {port} leaves this source out", stream.source
            )
        if denial := multicast.sources.denial(stream, source):
            return _Finding(
                Verdict.DENIED, f"the source at port {source} is refused: {denial[1]}", stream.source
            )
        if source == port:
            return _Finding(Verdict.SERVED, "the source is behind the same port", stream.source)
        route, live = multicast.planning.routes.get(stream), deployment and deployment.live
        is_routed = route is not None and port not in route.missed
        steps = (
            self._steps(stream, live.label, live.tree, port)
            if is_routed and live and live.label is not None
            else ()
        )
        pending = {dpid for dpid, _ in self._pipeline.installer.pending((KIND, stream))}
        if not steps or pending & {step.switch for step in steps}:
            return _Finding(*self._obstacle(stream, source, port, is_routed), stream.source, steps)
        if (rate := multicast.traffic.streams.get(stream)) and not rate.latest:
            why = f"the tree is in place, but nothing came in at port {source} in the last reading"
            return _Finding(Verdict.NO_SOURCE, why, stream.source, steps)
        return _Finding(Verdict.SERVED, f"it comes from port {source}", stream.source, steps)

    def _obstacle(self, stream: Stream, source: Port, port: Port, is_routed: bool) -> tuple[Verdict, str]:
        installer = self._pipeline.installer
        if why := self._multicast.admission.shortages.get(stream, {}).get(port):
            return Verdict.NO_CAPACITY, why
        refusing = {
            d for d, key in installer.pending((KIND, stream)) if key in installer.switches[d].mirror.refused
        }
        if refusing := refusing | (installer.switches.keys() & self._multicast.rollout.shunned(stream)):
            name, why = switch_name(min(refusing)), installer.switches[min(refusing)].last_refusal
            return Verdict.RULE_REFUSED, f"switch {name} refused a rule: {why}"
        for dpid in source.dpid, port.dpid:
            if not installer.switches[dpid].in_touch:
                return Verdict.UNREACHABLE, f"switch {switch_name(dpid)} is out of touch with the controller"
        if is_routed or stream in self._multicast.agenda or self._pipeline.recovery.held:
            return Verdict.INSTALLING, "the switches have yet to confirm its rules"
        why = (
            f"no working path leads from switch {switch_name(source.dpid)} to switch {switch_name(port.dpid)}"
        )
        failed = [str(link) for link, _ in self._pipeline.discovery.failed.values()]
        return Verdict.UNREACHABLE, why + (f"; down: {', '.join(sorted(failed)[:6])}" if failed else "")

    def _steps(self, stream: Stream, label: int, tree: Tree, port: Port) -> tuple[_Step, ...]:
        parents = {link.head.dpid: link.tail for link in self._pipeline.topology.working_links(tree)}
        if port not in tree.receivers() or port.dpid not in {*parents, tree.source.dpid}:
            return ()
        exits = [port]
        while exits[0].dpid in parents:
            exits.insert(0, parents[exits[0].dpid])
        entry, transit = (
            Count(Table.SOURCES, entry_key(stream, tree.source)[2]),
            Count(Table.TREES, transit_match(label)),
        )
        return tuple(
            _Step(
                dpid,
                tree.hops[dpid].in_port,
                number,
                self._pipeline.installer.ask(dpid, transit if at else entry),
            )
            for at, (dpid, number) in enumerate(exits)
        )
