"""Stream sets as entries of the configuration, which is all that the pipeline knows of them."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from ipaddress import ip_address, ip_network
from itertools import chain
from operator import attrgetter
from typing import Any

from controller.config import Config
from controller.config.changes import listed, with_list
from controller.config.hosts import PairedReceiver, StaticReceiver, StaticSource
from controller.config.redundancy import GroupPair
from controller.config.relay import RelayRules, advice
from controller.config.routing import LenientDeclaration, RangeLimit
from controller.config.stream_sets import MOST_RECEIVERS, MOST_STREAMS, SetStream, StreamSet
from controller.config.values import includes
from controller.model import Stream
from topologies import InputError

_EXPECTED = "expected"
_REPLACES: dict[str, Callable[[Any], Hashable] | None] = {
    "static.receivers": None,
    "static.sources": attrgetter("address", "group", "vlan"),
    "admission.streams": attrgetter("groups"),
    "routing.limits": attrgetter("groups"),
    "redundancy.pairs": attrgetter("main"),
}
"""The lists that sets add to, each with what makes a set's entry replace another."""
_Entries = dict[str, list[Any]]


class SetEntries:
    def __init__(
        self, sets: Mapping[str, StreamSet], base: Config, earlier: "SetEntries | None" = None
    ) -> None:
        """The entries of `earlier` are used again. Raises InputError, which blames the later set."""
        self._base, self._made = base, dict[str, tuple[SetStream, _Entries]]()
        made, owners = (
            earlier._made if earlier and earlier._base is base else {},
            dict[str, tuple[str, int]](),
        )
        relay = RelayRules(base.relay)
        for name, each in sets.items():
            for at, stream in enumerate(each.streams):
                for group in (stream.group, stream.backup.group) if stream.backup else (stream.group,):
                    if (owner := owners.setdefault(group, (name, at))) != (name, at):
                        where = f"streams[{owner[1]}]" if owner[0] == name else f"the set {owner[0]}"
                        raise InputError(
                            f"streams[{at}]: {group} is also in {where}; a group can be in one stream"
                        )
                if not (known := made.get(stream.group)) or known[0] is not stream:
                    if fault := next(_conflicts(stream, base, relay), None):
                        raise InputError(f"streams[{at}]: {fault} (in the set {name})")
                    known = stream, _entries(stream, base)
                self._made[stream.group] = known
        parts = [entries for _, entries in self._made.values()]
        self._lists = {
            key: list(chain.from_iterable([e[key] for e in parts])) for key in (*_REPLACES, _EXPECTED)
        }
        if len(parts) > MOST_STREAMS or len(self._lists["static.receivers"]) > MOST_RECEIVERS:
            raise InputError(
                f"all sets together may have {MOST_STREAMS:,} streams and {MOST_RECEIVERS:,} receivers"
            )

    def over(self, config: Config) -> Config:
        for key, subject in _REPLACES.items():
            if own := self._lists[key]:
                if (others := listed(config, key)) and subject:
                    taken = set(map(subject, own))
                    others = [entry for entry in others if subject(entry) not in taken]
                config = with_list(config, key, others + own)
        return config.expecting(self._lists[_EXPECTED]) if self._lists[_EXPECTED] else config


def _conflicts(stream: SetStream, base: Config, relay: RelayRules) -> Iterator[str]:
    for copy in stream.copies():
        for port, vlan in (copy.source.port, copy.vlan), *copy.ends:
            if port and any(each.id == vlan and not includes(each.ports, port) for each in base.vlans):
                yield f"{port} is not one of the ports of VLAN {vlan}"
            if port and not relay.receiver(copy.sent, port, vlan):
                why = f"{copy.group} is sent in VLAN {copy.vlan} and wanted at {port} in VLAN {vlan}"
                yield f"{why}; {advice(copy.group, copy.vlan, vlan)}"
    for one, other in (
        ((stream.group, stream.backup.group), (stream.backup.group, stream.group)) if stream.backup else ()
    ):
        if (partner := _partner(base, one)) not in (None, other):
            yield f"redundancy.pairs pairs {one} with {partner}, and not with {other}"


def _partner(base: Config, group: str) -> str | None:
    address = ip_address(group) if base.redundancy.pairs else None
    for pair in base.redundancy.pairs:
        for own, other in (pair.main, pair.backup), (pair.backup, pair.main):
            if address and address in own:
                return str(other[int(address) & int(own.hostmask)])
    return None


def _entries(stream: SetStream, base: Config) -> _Entries:
    found: _Entries = {key: [] for key in (*_REPLACES, _EXPECTED)}
    copies = stream.copies()
    for group, vlan, source, ends in copies:
        groups, fields = ip_network(group), {"group": group, "vlan": vlan}
        if source.port:
            found["static.sources"].append(
                StaticSource.unchecked(port=source.port, address=source.address, **fields)
            )
        else:
            found[_EXPECTED].append(Stream(source.address or "", group, vlan))
        fields["sources"] = (source.address,) if source.address else ()
        for end, main, other in zip(ends, copies[0].ends, copies[-1].ends, strict=True):
            both = main.port, other.port
            kind, more = (StaticReceiver, {}) if both[0] == both[1] else (PairedReceiver, {"both": both})
            found["static.receivers"].append(kind.unchecked(**fields | end._asdict() | more))
        if stream.bandwidth:
            needs = {"bandwidth": stream.bandwidth, "priority": stream.priority}
            found["admission.streams"].append(LenientDeclaration.unchecked(groups=groups, **needs))
        if stream.max_delay is not None:
            limit = RangeLimit.unchecked(groups=groups, max_delay=stream.max_delay, max_stretch=None)
            found["routing.limits"].append(limit)
    if (backup := stream.backup) and (backup.max_skew is not None or not _partner(base, stream.group)):
        ranges = {"main": ip_network(stream.group), "backup": ip_network(backup.group)}
        found["redundancy.pairs"].append(GroupPair.unchecked(**ranges, max_skew=backup.max_skew))
    return found
