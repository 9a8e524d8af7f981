"""The lab's senders and receivers."""

import json
import math
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mininet_scripts import traffic
from mininet_scripts.blueprint import Blueprint, Host
from mininet_scripts.errors import LabError, is_ours
from mininet_scripts.measurement import TIMINGS, Measurement, Reception
from mininet_scripts.program import Program
from mininet_scripts.sandbox import Sandbox

__tracebackhide__ = is_ours

_LIFETIME = "3600"
_COUNTS = "received", "lost", "duplicates"


@dataclass
class _Sender:
    program: Program
    rate: float
    is_backup: bool = False


@dataclass
class _Receiver:
    program: Program
    view: str = "main"
    """Or "backup" or "merged", if the program gets two copies."""
    baseline: dict[int, dict[str, Any]] = field(default_factory=dict)


class Streams:
    """Each copy of a stream that is sent twice counts as a stream of its own, though they share programs."""

    def __init__(self, sandbox: Sandbox, blueprint: Blueprint) -> None:
        self._sandbox = sandbox
        self._blueprint = blueprint
        self._senders: dict[tuple[str, str], _Sender] = {}
        self._receivers: dict[tuple[str, str], _Receiver] = {}
        self._merging: dict[tuple[str, str], tuple[_Receiver, str]] = {}
        """By the main group, with the backup group."""
        self._cables: dict[str, list[int]] = {}
        """Those on which each host sends, where it is not the first alone."""
        self._second_cards: set[str] = set()

    def send(self, host: str, group: str, rate: float, options: list[str], backup: str | None = None) -> None:
        for each in {group, backup}.intersection(sent for sender, sent in self._senders if sender == host):
            raise LabError(f"{host} is already sending to {each}")
        options = [f"--rate={rate}", *options, *(f"--interface={name}" for name in self._interfaces(host))]
        self._senders[host, group] = _Sender(
            program := self._start(host, "send", group, options, backup), rate
        )
        if backup:
            self._senders[host, backup] = _Sender(program, rate, True)

    def use_cables(self, host: str, cables: list[int]) -> None:
        if not cables:
            raise LabError("expected at least one cable")
        for cable in cables:
            self._blueprint.host_cable(host, cable)
        self._cables[host] = cables
        for (name, _), sender in self._senders.items():
            if name == host:
                sender.program.ask(" ".join(["use", *self._interfaces(host)]))

    def stop_sending(self, host: str, group: str) -> None:
        if (host, group) not in self._senders:
            raise LabError(f"{host} is not sending to {group}")
        (program := self._senders[host, group].program).finish()
        self._senders = {key: each for key, each in self._senders.items() if each.program is not program}

    def join(
        self, host: str, group: str, sources: Iterable[str], exclude: Iterable[str], backup: str | None = None
    ) -> None:
        for each in {group, backup}.intersection(joined for name, joined in self._receivers if name == host):
            raise LabError(f"{host} has already joined {each}")
        options = [f"--source={address}" for name in sources for address in self._addresses(name, group)]
        options += [f"--exclude={address}" for name in exclude for address in self._addresses(name, group)]
        self._receivers[host, group] = _Receiver(
            program := self._start(host, "receive", group, options, backup)
        )
        if backup:
            self._receivers[host, backup] = _Receiver(program, "backup")
            self._merging[host, group] = _Receiver(program, "merged"), backup

    def leave(self, host: str, group: str) -> None:
        (program := self._receiver(host, group).program).finish()
        self._receivers = {key: each for key, each in self._receivers.items() if each.program is not program}
        self._merging = {key: each for key, each in self._merging.items() if each[0].program is not program}

    def members(self, group: str) -> list[str]:
        return [host for host, joined in self._receivers if joined == group]

    def senders(self, group: str, source: str | None = None) -> list[str]:
        return [host for host, sent in self._senders if sent == group and source in (None, host)]

    def reception(
        self, host: str, group: str, source: str | None = None, mark: bool = False, merged: bool = False
    ) -> Reception:
        """`mark` makes this the start of the next reception."""
        receiver = self._receiver(host, group, merged)
        tallies = {t["run"]: t for t in json.loads(receiver.program.ask(receiver.view + " mark" * mark))}
        addresses = self._addresses(source, group) if source else None
        chosen = [
            (t, receiver.baseline.get(run, {}))
            for run, t in tallies.items()
            if addresses is None or t["source"] in addresses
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

    def measure(self, group: str, source: str | None, merged: bool = False) -> Measurement:
        """If `merged`, a link or a host counts if it has either copy."""
        if not merged:
            return self._measure(group, source)
        if not (backups := {backup for (_, main), (_, backup) in self._merging.items() if main == group}):
            raise LabError(f"nobody has joined {group} with a backup, so there is nothing to merge")
        copies = [self._measure(each, source)[:3] for each in (group, *sorted(backups))]
        links, reached, receiving = (frozenset[str]().union(*parts) for parts in zip(*copies, strict=True))
        receptions = {host: self.reception(host, group, source, merged=True) for host in self.members(group)}
        return Measurement(links, reached, receiving, receptions)

    def _measure(self, group: str, source: str | None) -> Measurement:
        """Watch the wire for a moment, and ask each socket whether it got what was sent meanwhile."""
        blueprint, senders = self._blueprint, self.senders(group, source)
        before = {host: json.loads(self._senders[host, group].program.ask("")) for host in senders}
        cards = (self._card(host, self._senders[host, group].is_backup) for host in senders)
        places = {card.address_for(group): blueprint.interface(card.end) for card in cards}
        slowest = min((self._senders[host, group].rate for host in senders), default=traffic.MAX_RATE)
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
            tallies = json.loads(receiver.program.ask(receiver.view))
            if any(tally["last"] >= sent.get(tally["run"], math.inf) for tally in tallies):
                return True
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)

    def _interfaces(self, host: str) -> list[str]:
        return [f"{host}-eth{cable - 1}" for cable in self._cables.get(host, ())]

    def _card(self, host: str, is_backup: bool) -> Host:
        """By which a host sends."""
        end = self._blueprint.host_cable(host, self._cables.get(host, [1])[0])
        return (
            self._blueprint.second_card(host) if is_backup else self._blueprint.host(host)._replace(end=end)
        )

    def _addresses(self, host: str, group: str) -> list[str]:
        cards = self._blueprint.host(host), self._blueprint.second_card(host)
        return list(dict.fromkeys(card.address_for(group) for card in cards))

    def _backup_options(self, host: str, backup: str) -> list[str]:
        """A second cable gets addresses of its own, which it did not need as one member of a bond."""
        card, name = self._blueprint.second_card(host), f"{host}-eth1"
        if card == self._blueprint.host(host):
            return [f"--backup={backup}"]
        if host not in self._second_cards:
            self._second_cards.add(host)
            lines = [f"link set {name} address {card.mac}", f"address add {card.address}/16 dev {name}"]
            if Path("/proc/net/if_inet6").exists():
                own = card.address6, card.address6.replace("fd00:1::", "fe80::1:")
                lines += [f"address add {address}/64 dev {name} nodad" for address in own]
            self._sandbox.call("run", ["ip", "-batch", "-"], "\n".join(lines) + "\n", host)
            loose = [f"net.ipv4.conf.{each}.rp_filter=0" for each in ("all", f"{host}-eth0", name)]
            self._sandbox.call("run", ["sysctl", "-q", *loose], "", host)
        return [f"--backup={backup}", f"--backup-interface={name}"]

    def _receiver(self, host: str, group: str, merged: bool = False) -> _Receiver:
        if merged and (host, group) in self._merging:
            return self._merging[host, group][0]
        if (host, group) not in self._receivers:
            raise LabError(f"{host} has not joined {group}")
        return self._receivers[host, group]

    def _start(self, host: str, end: str, group: str, options: list[str], backup: str | None) -> Program:
        self._blueprint.host(host)
        try:
            traffic.check_backup(traffic.check_group(group), backup)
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
        program = Program(
            self._sandbox, host, command + options + (self._backup_options(host, backup) if backup else [])
        )
        program.read_line()
        return program
