"""The whole controller on a clock that jumps, with switches that do at once all that they are told."""

import random
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from controller.config import Config
from controller.config.changes import listed, with_list
from controller.config.hosts import StaticReceiver, StaticSource
from controller.config.routing import Declaration
from controller.model import Feed, Link, Port, events
from controller.model.flows import Flow, Group, GroupType, Key, Rule
from controller.model.messages import Count, Delete, Message, PacketOut, Put, Request
from controller.model.notices import TreeChanged
from controller.pipeline import Pipeline

_PORT_SPEED = 1e10
"""What Open vSwitch reports for a veth."""
_BUSY_STEP, _IDLE_STEP = 0.25, 30.0
_NEAREST_BRIDGE = bytes.fromhex("0180c200000e")
_NOWHERE = StaticSource.model_construct(port=Port(0, 1), group="239.255.255.255", address="0.0.0.1")
"""Every switch's own rules change with the first static source, which is not to count as a stream's work."""
_SELDOM: dict[str, dict[str, Any]] = {
    "discovery": {"interval": 60.0},
    "rules": {"audit_interval": 3600.0},
    "sources": {"idle_timeout": 86400.0},
}
"""Nothing fails unseen here, so there is no need to look."""


class Rehearsal:
    """Senders and receivers are static entries. What is changed between two calls of `run` is one change."""

    def __init__(self, config: Config, ports: Mapping[int, int], cables: Mapping[Port, Port]) -> None:
        """`ports` says how many each switch has, and `cables` gives each end's far end."""
        self._is_counting = config.routing.is_dynamic or config.costs.metric not in ("bandwidth", "hops")
        slower = _SELDOM | ({} if self._is_counting else {"costs": {"interval": 60.0}})
        config = config.model_copy(
            update={k: getattr(config, k).model_copy(update=v) for k, v in slower.items()}
        )
        config = with_list(config, "static.sources", [*config.static.sources, _NOWHERE])
        self._config, self._cables, self._down = config, cables, set[Port]()
        self._step = config.costs.interval / 2 if self._is_counting else _IDLE_STEP
        self._rules: dict[int, dict[Key, Rule]] = {dpid: {} for dpid in ports}
        self._sources: dict[Feed, StaticSource] = {}
        self._receivers: dict[tuple[Port, str], StaticReceiver] = {}
        self._declared: dict[str, Declaration] = {}
        self._given = {
            key: listed(config, key) for key in ("static.sources", "static.receivers", "admission.streams")
        }
        self._rates: dict[Feed, tuple[float, float]] = {}
        """Bits a second, and since when."""
        self._sent: dict[int, Counter[int]] = {dpid: Counter() for dpid in ports}
        self._clock, self._is_changed = 0.0, False
        self.trees: dict[Feed, TreeChanged] = {}
        self.loads = Counter[Link]()
        """Bits a second."""
        self.rule_changes = 0
        self.pipeline = Pipeline(config, random.Random(0))
        self.pipeline.watch()
        for dpid, count in ports.items():
            infos = tuple(self._info(Port(dpid, number)) for number in range(1, count + 1))
            self.pipeline.handle(events.Connected(dpid, infos, 254), self._clock)
        self._work()
        while not self.pipeline.is_settled() or self._clock < 1:
            self._tick(self._clock + _BUSY_STEP)
        self._start, self.rule_changes = self._clock, 0

    def send(self, feed: Feed, rate: float, is_declared: bool) -> None:
        self._sources[feed] = StaticSource.model_construct(
            port=feed.port, group=feed.group, address=feed.source
        )
        self._rates[feed], self._is_changed = (round(rate), self._clock), True
        if is_declared and feed.group not in self._declared:
            self._declared[feed.group] = Declaration.model_validate(
                {"groups": feed.group, "bandwidth": f"{rate:.0f}bps"}
            )

    def stop(self, feed: Feed) -> None:
        del self._sources[feed]
        self._note(TreeChanged(feed, (), frozenset(), 0.0))
        del self._rates[feed]
        self._is_changed = True

    def join(self, port: Port, group: str) -> None:
        self._receivers[port, group] = StaticReceiver.model_construct(port=port, group=group)
        self._is_changed = True

    def leave(self, port: Port, group: str) -> None:
        del self._receivers[port, group]
        self._is_changed = True

    def set_carrier(self, port: Port, is_up: bool) -> None:
        for end in port, self._cables[port]:
            (self._down.discard if is_up else self._down.add)(end)
            self.pipeline.handle(events.PortChanged(end.dpid, self._info(end)), self._clock)

    def act(self) -> None:
        """Let the controller do all that it does at once."""
        if self._is_changed:
            config, self._is_changed = self._config, False
            own: list[Mapping[Any, Any]] = [self._sources, self._receivers, self._declared]
            for (key, given), entries in zip(self._given.items(), own, strict=True):
                config = with_list(config, key, [*given, *entries.values()])
            self.pipeline.configure(config, self._clock)
        self._work()

    def run(self, until: float) -> Iterator[float]:
        """Yields the length of each stretch of time in which the trees stay as they are, before it passes."""
        while (left := self._start + until - self._clock) > 1e-9:
            step = min(left, self._step, _IDLE_STEP if self.pipeline.is_settled() else _BUSY_STEP)
            yield step
            self._tick(self._clock + step)

    def _tick(self, now: float) -> None:
        for (tail, _), bits in self.loads.items() if self._is_counting else ():
            self._sent[tail.dpid][tail.number] += round(bits * (now - self._clock) / 8)
        self._clock = now
        self.pipeline.tick(now)
        self._work()

    def _work(self) -> None:
        pipeline, now = self.pipeline, self._clock
        while True:
            for message in (messages := pipeline.flush(now)):
                for event in self._answers(message):
                    pipeline.handle(event, now)
            for job in (jobs := pipeline.pop_jobs()):
                pipeline.on_solved(job.run(), now)
            if not (messages or jobs or pipeline.has_backlog()):
                break
        for notice in pipeline.pop_notices():
            if isinstance(notice, TreeChanged) and notice.feed in self._rates:
                self._note(notice)

    def _note(self, tree: TreeChanged) -> None:
        rate, old = round(self._rates[tree.feed][0]), self.trees.pop(tree.feed, None)
        self.loads.subtract(dict.fromkeys(old.links if old else (), rate))
        self.loads.update(dict.fromkeys(tree.links, rate))
        if tree.receivers:
            self.trees[tree.feed] = tree

    def _info(self, port: Port) -> events.PortInfo:
        mac = (2 << 40 | port.dpid % 2**24 << 16 | port.number).to_bytes(6).hex(":")
        return events.PortInfo(port.number, f"eth{port.number}", mac, port not in self._down, _PORT_SPEED)

    def _answers(self, message: Message) -> Iterator[events.Event]:
        dpid, xid, body = message
        rules = self._rules[dpid]
        if body is Request.BARRIER:
            yield events.BarrierReply(dpid, xid)
        elif isinstance(body, Put):
            rules[body.rule.key], self.rule_changes = body.rule, self.rule_changes + 1
        elif isinstance(body, Delete):
            rules.pop(body.rule.key, None)
            self.rule_changes += 1
        elif isinstance(body, PacketOut):
            ports = (Port(dpid, number) for number in body.ports if body.frame[:6] == _NEAREST_BRIDGE)
            ends = (self._cables[port] for port in ports if port in self._cables and port not in self._down)
            yield from (events.PacketIn(*end, body.frame) for end in ends)
        elif body is Request.PORT_COUNTERS:
            yield events.PortsRead(dpid, xid, tuple(self._sent[dpid].items()))
        elif isinstance(body, Count):
            yield events.FlowsRead(dpid, xid, tuple(self._counted(dpid)))
        elif body is Request.FLOWS:
            flows = (events.Counted(rule, 0, 0, 0) for rule in rules.values() if type(rule) is Flow)
            yield events.FlowsRead(dpid, xid, tuple(flows))
        elif body is Request.GROUPS:
            yield events.RulesRead(
                dpid, xid, tuple(Group(*r[:3]) for r in rules.values() if type(r) is Group)
            )
        elif body is Request.FEATURES:
            yield events.FeaturesRead(dpid, xid, frozenset(GroupType), True)
        else:
            yield events.Refused(dpid, xid, "OFPBRC_BAD_MULTIPART")

    def _counted(self, dpid: int) -> Iterator[events.Counted]:
        layout = self.pipeline.installer.profile.trees
        for feed, (rate, since) in self._rates.items() if self._is_counting else ():
            if feed.port.dpid == dpid and type(flow := self._rules[dpid].get(layout.entry_key(feed))) is Flow:
                age = self._clock - since
                yield events.Counted(flow, round(age), round(rate * age / 8), age)
