"""Send or receive a numbered multicast stream over ordinary UDP sockets, and count what goes wrong.

The lab runs this file by its path for a quick start, so it imports only the standard library.
"""

import argparse
import contextlib
import ipaddress
import json
import math
import os
import select
import socket
import struct
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

PORT = 5001
MIN_SIZE, MAX_SIZE = 24, 65507
MAX_RATE = 50_000

_HEADER = struct.Struct("!4sIQd")
"""A mark, the sender's run, the sequence number, and the seconds for which the sender has been held up."""
_SENT_AT = struct.Struct("!d")
"""The sender's clock follows the header, in a packet that has room for it."""
_MARK = b"FDSP"
_MAX_GAP = 1_000_000
# Linux's values, which Python names only from 3.12 or not at all.
_JOIN_GROUP, _BLOCK_SOURCE, _JOIN_SOURCE_GROUP = 42, 43, 46
_IP_MULTICAST_ALL, _IPV6_MULTICAST_ALL, _SO_TIMESTAMPNS, _IP_PKTINFO = 49, 29, 35, 8
_TIMESPEC = struct.Struct("@ll")


@dataclass
class Tally:
    """What has arrived from one run of one sender. Loss is counted between the first and the last."""

    first: int
    last: int
    arrived: float
    received: int = 1
    duplicates: int = 0
    longest_silence: float = 0.0
    missing: set[int] = field(default_factory=set)

    def has(self, number: int) -> bool:
        return self.first <= number <= self.last and number not in self.missing

    def add(self, number: int, arrived: float) -> None:
        if self.has(number):
            self.duplicates += 1
            return
        self.received += 1
        self.missing.discard(number)
        self.missing.update(range(self.last + 1, number), range(number + 1, self.first))
        self.first, self.last = min(self.first, number), max(self.last, number)
        self.longest_silence = max(self.longest_silence, arrived - self.arrived)
        self.arrived = arrived

    def report(self) -> dict[str, float]:
        names = "first", "last", "received", "duplicates", "longest_silence"
        return {name: getattr(self, name) for name in names} | {"lost": len(self.missing)}


@dataclass
class Timing:
    """The one-way delays of one sender's packets. They are only as true as the two clocks agree."""

    delays: Counter[float] = field(default_factory=Counter)
    """To four digits, so that a long stream needs little memory."""
    previous: float | None = None
    variation: float = 0.0
    reordered: int = 0

    def add(self, delay: float) -> None:
        self.delays[float(f"{round(delay, 6):.4g}")] += 1
        self.variation += 0.0 if self.previous is None else abs(delay - self.previous)
        self.previous = delay

    def report(self) -> dict[str, float | None]:
        pairs = self.delays.total() - 1
        return {
            "delay_median": self._percentile(0.5),
            "delay_p99": self._percentile(0.99),
            "jitter": self.variation / pairs if pairs > 0 else None,
            "reordered": self.reordered,
        }

    def _percentile(self, share: float) -> float | None:
        left = share * self.delays.total()
        for delay in sorted(self.delays):
            if (left := left - self.delays[delay]) <= 0:
                return delay
        return None


class Sender:
    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._socket = _connected(options.group, None, options)
        self._backup = options.backup and _connected(options.backup, options.backup_interface, options)
        self._run = int.from_bytes(os.urandom(4))
        self._due = time.monotonic()
        self._held_up = 0.0
        self._sent = 0
        self.sockets: list[socket.socket] = []
        self.use(options.interface)

    def use(self, interfaces: list[str]) -> None:
        """Send by these interfaces in turn, from one address. With none, the routing table chooses."""
        address = ipaddress.ip_address(self._socket.getsockname()[0].partition("%")[0])
        self._ways: list[list[tuple[int, int, bytes]]] = [
            [(socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("@I4s4x", index, address.packed))]
            if address.version == 4
            else [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, struct.pack("@16sI", address.packed, index))]
            for index in map(socket.if_nametoindex, interfaces)
        ] or [[]]

    def work(self) -> float | None:
        """Send what is due. Returns the seconds until the next packet, or None after the last."""
        if self._sent == self._options.count:
            return None
        late = time.monotonic() - self._due
        if late < 0:
            return -late
        if late > 0.002:
            # A stalled sender neither bursts to catch up nor has its pause blamed on the network.
            self._held_up += late
            self._due += late
        header = _HEADER.pack(_MARK, self._run, self._sent, self._held_up)
        if self._options.size >= _HEADER.size + _SENT_AT.size:
            header += _SENT_AT.pack(time.time())
        packet = header.ljust(self._options.size, b"\0")
        with contextlib.suppress(OSError):
            self._socket.sendmsg([packet], self._ways[self._sent % len(self._ways)])
        if self._backup:
            with contextlib.suppress(OSError):
                self._backup.send(packet)
        self._sent += 1
        self._due += 1 / self._options.rate
        return 0.0

    def report(self, mark: bool = False, view: str = "") -> Any:
        return {"run": self._run, "sent": self._sent}


class Counts:
    """What has arrived from each run of each sender."""

    def __init__(self, drops_repeats: bool = False) -> None:
        self._drops_repeats, self._joined_at = drops_repeats, time.time()
        self._tallies: dict[tuple[str, int], Tally] = {}
        self._timings: defaultdict[tuple[str, int], Timing] = defaultdict(Timing)
        self._join_times: dict[tuple[str, int], float] = {}

    def report(self, mark: bool) -> Any:
        """`mark` starts the timing and the search for the longest silence afresh."""
        found = [
            {"source": key[0], "run": key[1], "join_time": self._join_times[key]}
            | tally.report()
            | self._timings[key].report()
            for key, tally in self._tallies.items()
        ]
        if mark:
            self._timings.clear()
            for tally in self._tallies.values():
                tally.longest_silence = 0.0
        return found

    def count(self, source: str, data: bytes, arrived: float) -> None:
        _, run, number, held_up = _HEADER.unpack_from(data)
        tally = self._tallies.get(key := (source, run))
        if tally and abs(number - tally.last) > _MAX_GAP:
            return
        if (is_repeat := bool(tally and tally.has(number))) and self._drops_repeats:
            return
        if not is_repeat:
            self._timings[key].reordered += bool(tally and number < tally.last)
            (sent_at,) = _SENT_AT.unpack_from(data.ljust(_HEADER.size + _SENT_AT.size, b"\0"), _HEADER.size)
            if sent_at and math.isfinite(sent_at):
                self._timings[key].add(arrived - sent_at)
        if tally:
            tally.add(number, arrived - held_up)
        else:
            self._tallies[key] = Tally(number, number, arrived - held_up)
            self._join_times[key] = arrived - self._joined_at


class Receiver:
    """With a backup group, it also merges the two copies by their numbers: the first to arrive counts."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._views = {"main": Counts()} | (
            {"backup": Counts(), "merged": Counts(True)} if options.backup else {}
        )
        self._sources: dict[int, str] = {}
        """By run, since the copies may come from two addresses."""
        self.sockets = [_joined(options.group, None, options)]
        self.sockets += [_joined(options.backup, options.backup_interface, options)] if options.backup else []

    def work(self) -> float | None:
        arrivals = []
        for name, udp in zip(self._views, self.sockets, strict=False):
            with contextlib.suppress(BlockingIOError):
                for _ in range(1024):
                    data, ancillary, _, (source, *_) = udp.recvmsg(MAX_SIZE, 64)
                    seconds, nanoseconds = _TIMESPEC.unpack(ancillary[0][2])
                    arrivals.append((seconds + nanoseconds / 1e9, name, source, data))
        for arrived, name, source, data in sorted(arrivals) if len(self.sockets) > 1 else arrivals:
            if len(data) >= _HEADER.size and data.startswith(_MARK):
                self._views[name].count(source, data, arrived)
                if merged := self._views.get("merged"):
                    merged.count(
                        self._sources.setdefault(_HEADER.unpack_from(data)[1], source), data, arrived
                    )
        return math.inf

    def report(self, mark: bool = False, view: str = "") -> Any:
        """By default after merging."""
        return self._views[view if view in self._views else [*self._views][-1]].report(mark)


def _joined(group: str, interface: str | None, options: argparse.Namespace) -> socket.socket:
    udp, level = _udp_socket(group)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * 2**20)
    udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    udp.setsockopt(level, _IP_MULTICAST_ALL if level == socket.IPPROTO_IP else _IPV6_MULTICAST_ALL, 0)
    udp.bind((group, options.port))
    udp.setblocking(False)
    index = socket.if_nametoindex(interface) if interface else 0
    if not options.source:
        udp.setsockopt(level, _JOIN_GROUP, _request(index, group))
    for option, sources in (_JOIN_SOURCE_GROUP, options.source), (_BLOCK_SOURCE, options.exclude):
        for source in sources:
            udp.setsockopt(level, option, _request(index, group, source))
    return udp


def _connected(group: str, interface: str | None, options: argparse.Namespace) -> socket.socket:
    udp, level = _udp_socket(group)
    is_ipv4, index = level == socket.IPPROTO_IP, socket.if_nametoindex(interface) if interface else 0
    udp.setsockopt(level, socket.IP_MULTICAST_TTL if is_ipv4 else socket.IPV6_MULTICAST_HOPS, options.ttl)
    if index:
        choice = struct.pack("@8xi" if is_ipv4 else "@i", index)
        udp.setsockopt(level, socket.IP_MULTICAST_IF if is_ipv4 else socket.IPV6_MULTICAST_IF, choice)
    udp.connect((group, options.port))
    return udp


def _udp_socket(group: str) -> tuple[socket.socket, int]:
    """With the level of its options."""
    family, level = (
        (socket.AF_INET6, socket.IPPROTO_IPV6) if ":" in group else (socket.AF_INET, socket.IPPROTO_IP)
    )
    return socket.socket(family, socket.SOCK_DGRAM), level


def _request(interface: int, *addresses: str) -> bytes:
    """RFC 3678's group_req or group_source_req. For interface 0, the routing table chooses."""
    request = struct.pack("@I0L", interface)
    for address in map(ipaddress.ip_address, addresses):
        head = (
            struct.pack("@H2x", socket.AF_INET)
            if address.version == 4
            else struct.pack("@H6x", socket.AF_INET6)
        )
        request += (head + address.packed).ljust(128, b"\0")
    return request


def _serve(end: Sender | Receiver, duration: float, controlled: bool) -> None:
    """When `controlled`, answer each line of input with a report, and stop at the end of input."""
    deadline = time.monotonic() + duration
    inputs: list[Any] = [*end.sockets, *([sys.stdin] if controlled else [])]
    if controlled:
        print(json.dumps(end.report()), flush=True)
    while (left := deadline - time.monotonic()) > 0:
        wait = end.work()
        if wait is None and not controlled:
            return
        if sys.stdin in select.select(inputs, [], [], left if wait is None else min(wait, left))[0]:
            if not (line := sys.stdin.readline()):
                return
            if isinstance(end, Sender) and line.startswith("use "):
                end.use(line.split()[1:])
            end.work()
            print(json.dumps(end.report("mark" in line, line.replace("mark", "").strip())), flush=True)


def _between(kind: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= kind(text) <= high:
            raise argparse.ArgumentTypeError(f"expected {low:g} to {high:g}, got {text}")
        return kind(text)

    return number


def check_group(text: str) -> str:
    with contextlib.suppress(ValueError):
        if ipaddress.ip_address(text).is_multicast:
            return text
    raise ValueError(f"expected a multicast address such as 239.1.1.1 or ff05::1, got {text[:60]!r}")


def check_backup(group: str, backup: str | None) -> None:
    if backup is not None:
        one, other = ipaddress.ip_address(group), ipaddress.ip_address(check_group(backup))
        if one == other or one.version != other.version:
            raise ValueError(
                f"expected the backup of {group} to be another IPv{one.version} group, got {backup}"
            )


def _parser() -> argparse.ArgumentParser:
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument("group", help="an IPv4 or IPv6 multicast address")
    common.add_argument("--backup", metavar="GROUP", help="a second group, with a copy of each packet")
    common.add_argument("--backup-interface", metavar="NAME", help="the interface for that copy")
    common.add_argument("--port", type=_between(int, 1, 65535), default=PORT)
    common.add_argument("--duration", type=_between(float, 0, 86400), default=10, help="seconds (default 10)")
    common.add_argument("--controlled", action="store_true", help=argparse.SUPPRESS)
    parser = argparse.ArgumentParser(prog="fasterdsp-traffic", description=__doc__.partition("\n")[0])
    ends = parser.add_subparsers(required=True, metavar="send|receive")
    send = ends.add_parser("send", parents=[common], help="send a stream")
    send.add_argument("--rate", type=_between(float, 1, MAX_RATE), default=200, help="packets a second")
    send.add_argument("--size", type=_between(int, MIN_SIZE, MAX_SIZE), default=200, help="bytes of payload")
    send.add_argument("--count", type=_between(int, 1, 10**9), help="stop after this many packets")
    send.add_argument("--ttl", type=_between(int, 1, 255), default=1)
    send.add_argument("--interface", action="append", default=[], help="send by this one; by several in turn")
    send.set_defaults(end=Sender)
    receive = ends.add_parser("receive", parents=[common], help="join a group and report on what arrives")
    filters = receive.add_mutually_exclusive_group()
    filters.add_argument("--source", action="append", default=[], help="accept only this address")
    filters.add_argument("--exclude", action="append", default=[], help="refuse this address")
    receive.set_defaults(end=Receiver)
    return parser


def main() -> None:
    options = _parser().parse_args()
    try:
        check_group(options.group)
        check_backup(options.group, options.backup)
        end = options.end(options)
    except (OSError, ValueError) as error:
        sys.exit(f"fasterdsp-traffic: cannot use that group: {error}")
    with contextlib.suppress(KeyboardInterrupt):
        _serve(end, options.duration, options.controlled)
    print(json.dumps(end.report()))


if __name__ == "__main__":
    main()
