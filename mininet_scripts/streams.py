"""The lab's senders and receivers."""

import json
import math
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from mininet_scripts import traffic
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.errors import LabError, is_ours
from mininet_scripts.measurement import TIMINGS, Measurement, Reception
from mininet_scripts.program import Program
from mininet_scripts.sandbox import Sandbox

__tracebackhide__ = is_ours

_LIFETIME = "3600"
_COUNTS = "received", "lost", "duplicates"


@dataclass
class _Receiver:
    program: Program
    baseline: dict[int, dict[str, Any]] = field(default_factory=dict)


class Streams:
    def __init__(self, sandbox: Sandbox, blueprint: Blueprint) -> None:
        self._sandbox = sandbox
        self._blueprint = blueprint
        self._senders: dict[tuple[str, str], tuple[Program, float]] = {}
        self._receivers: dict[tuple[str, str], _Receiver] = {}
        self._cables: dict[str, list[int]] = {}
        """Those on which each host sends, where it is not the first alone."""

    def send(self, host: str, group: str, rate: float, options: list[str]) -> None:
        if (host, group) in self._senders:
            raise LabError(f"{host} is already sending to {group}")
        options = [f"--rate={rate}", *options, *(f"--interface={name}" for name in self._interfaces(host))]
        self._senders[host, group] = self._start(host, "send", group, options), rate

    def use_cables(self, host: str, cables: list[int]) -> None:
        if not cables:
            raise LabError("expected at least one cable")
        for cable in cables:
            self._blueprint.host_cable(host, cable)
        self._cables[host] = cables
        for (sender, _), (program, _) in self._senders.items():
            if sender == host:
                program.ask(" ".join(["use", *self._interfaces(host)]))

    def stop_sending(self, host: str, group: str) -> None:
        if (host, group) not in self._senders:
            raise LabError(f"{host} is not sending to {group}")
        self._senders.pop((host, group))[0].finish()

    def join(self, host: str, group: str, sources: Iterable[str], exclude: Iterable[str]) -> None:
        if (host, group) in self._receivers:
            raise LabError(f"{host} has already joined {group}")
        options = [f"--source={self._blueprint.host(name).address_for(group)}" for name in sources]
        options += [f"--exclude={self._blueprint.host(name).address_for(group)}" for name in exclude]
        self._receivers[host, group] = _Receiver(self._start(host, "receive", group, options))

    def leave(self, host: str, group: str) -> None:
        self._receiver(host, group).program.finish()
        del self._receivers[host, group]

    def members(self, group: str) -> list[str]:
        return [host for host, joined in self._receivers if joined == group]

    def senders(self, group: str, source: str | None = None) -> list[str]:
        return [host for host, sent in self._senders if sent == group and source in (None, host)]

    def reception(self, host: str, group: str, source: str | None = None, mark: bool = False) -> Reception:
        """`mark` makes this the start of the next reception."""
        receiver = self._receiver(host, group)
        tallies = {tally["run"]: tally for tally in json.loads(receiver.program.ask("mark" if mark else ""))}
        address = source and self._blueprint.host(source).address_for(group)
        chosen = [
            (t, receiver.baseline.get(run, {}))
            for run, t in tallies.items()
            if address in (None, t["source"])
        ]
        received, lost, duplicates = (sum(max(t[n] - old.get(n, 0), 0) for t, old in chosen) for n in _COUNTS)
        if mark:
            receiver.baseline = tallies
        found = Reception(
            received, lost, duplicates, max((t["longest_silence"] for t, _ in chosen), default=0.0)
        )
        for name in TIMINGS:
            if values := [t[name] for t, _ in chosen if t[name] is not None]:
                setattr(found, name, {"reordered": sum, "join_time": min}.get(name, max)(values))  # type: ignore[operator]
        return found

    def measure(self, group: str, source: str | None) -> Measurement:
        """Watch the wire for a moment, and ask each socket whether it got what was sent meanwhile."""
        blueprint, senders = self._blueprint, self.senders(group, source)
        before = {host: json.loads(self._senders[host, group][0].ask("")) for host in senders}
        places = {
            blueprint.hosts[host].address_for(group): blueprint.interface(
                blueprint.host_cable(host, self._cables.get(host, [1])[0])
            )
            for host in senders
        }
        slowest = min((self._senders[host, group][1] for host in senders), default=traffic.MAX_RATE)
        entered, left = self._sandbox.call("watch", group, places, 1 + 5 / slowest)
        deadline = time.monotonic() + blueprint.longest_delay()
        sent = {report["run"]: report["sent"] for report in before.values()}
        receiving = []
        for host in self.members(group):
            own = before.get(host, {}).get("run")
            awaited = {run: count for run, count in sent.items() if run != own}
            is_reached = any(blueprint.interface(end) in left for end in blueprint.host_cables[host])
            if self._gets(self._receivers[host, group], awaited, deadline if is_reached else 0):
                receiving.append(host)
        links = [*blueprint.links, *blueprint.bridge_links]
        # What a bridge floods to hosts that have not joined is not the controller's doing.
        reached = (
            host
            for host, ends in blueprint.host_cables.items()
            for end in ends
            if blueprint.interface(end) in left
            and (end.switch in blueprint.dpids or (host, group) in self._receivers)
        )
        return Measurement(
            frozenset(blueprint.label(link) for link in links if link.head.interface in entered),
            frozenset(reached),
            frozenset(receiving),
            {host: self.reception(host, group, source) for host in self.members(group)},
        )

    def _gets(self, receiver: _Receiver, sent: dict[int, int], deadline: float) -> bool:
        """Whether a packet arrives that its run had yet to send. On a long path, that takes a while."""
        while True:
            if any(t["last"] >= sent.get(t["run"], math.inf) for t in json.loads(receiver.program.ask(""))):
                return True
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)

    def _interfaces(self, host: str) -> list[str]:
        return [f"{host}-eth{cable - 1}" for cable in self._cables.get(host, ())]

    def _receiver(self, host: str, group: str) -> _Receiver:
        if (host, group) not in self._receivers:
            raise LabError(f"{host} has not joined {group}")
        return self._receivers[host, group]

    def _start(self, host: str, end: str, group: str, options: list[str]) -> Program:
        self._blueprint.host(host)
        try:
            traffic.check_group(group)
        except ValueError as error:
            raise LabError(str(error)) from None
        command = [
            sys.executable,
            "-I",
            "-S",
            traffic.__file__,
            end,
            group,
            "--controlled",
            "--duration",
            _LIFETIME,
        ]
        program = Program(self._sandbox, host, command + options)
        program.read_line()
        return program
