"""How a request changes a stream set, and whether its new receivers fit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.api.service import Service
from controller.api.set_status import feeds_of
from controller.config import Config
from controller.config.stream_sets import Copy, End, SetStream
from controller.model import Feed, Port, Role
from controller.network.view import Row
from controller.pipeline import Pipeline
from controller.routing.trial import Trial

_NO_NEEDS = dict.fromkeys(("name", "receivers"))


class Change(NamedTuple):
    """Of one stream. Either may be None."""

    old: SetStream | None
    new: SetStream | None

    def is_redefined(self) -> bool:
        """In more than its receivers and its name."""
        old, new = (stream and dict(stream) | _NO_NEEDS for stream in self)
        return old != new


def changes(old: Sequence[SetStream], new: Sequence[SetStream]) -> list[Change]:
    before = {stream.group: stream for stream in old}
    found = [
        Change(earlier, s) for s in new if (earlier := before.pop(s.group, None)) is not s and earlier != s
    ]
    return [Change(stream, None) for stream in before.values()] + found


def difference(found: Sequence[Change]) -> Row:
    row: dict[str, list[Row]] = {
        key: [] for key in ("added", "removed", "changed", "connected", "disconnected")
    }
    for old, new in found:
        before, after = (
            stream.model_dump(mode="json", exclude={"receivers"}) if old and new and stream else {}
            for stream in (old, new)
        )
        if not (stream := new or old):
            continue
        named = {"group": stream.group, "name": stream.name}
        if not (old and new):
            row["added" if new else "removed"].append(named)
        elif keys := [key for key in after if before[key] != after[key]]:
            row["changed"].append(
                named | {"from": {k: before[k] for k in keys}, "to": {k: after[k] for k in keys}}
            )
        had, has = (dict.fromkeys(each.receivers) if each else {} for each in (old, new))
        for key, own, others in ("connected", has, had), ("disconnected", had, has):
            row[key] += [
                named | {"backup_port": None} | receiver.model_dump(mode="json", exclude_none=True)
                for receiver in own
                if receiver not in others
            ]
    return dict(row)


def misfits(service: Service, config: Config, found: Sequence[Change]) -> list[Row]:
    """The receivers that would lack room, of those that are new or whose stream's needs are."""
    pipeline, admission = service.pipeline, config.admission
    if not (
        found
        and (admission.streams or admission.undeclared == "refuse" or pipeline.routing.has_crowded_switches())
    ):
        return []
    copies = [(_by_group(each.old), _by_group(each.new), each.is_redefined()) for each in found]
    trial, wanted, asked = service.ask(lambda: _pose(pipeline, config, copies))
    lacking, word = service.in_parallel(lambda: trial.run(wanted)), pipeline.network.naming.word
    return [
        {"group": group, "port": str(port), "reason": word(why)}
        | ({"vlan": outlet.vlan} if outlet.is_subport else {})
        for (feed, outlet), (group, port) in asked.items()
        if (why := lacking.get(feed, {}).get(outlet))
    ]


def _by_group(stream: SetStream | None) -> dict[str, Copy]:
    return {copy.group: copy for copy in stream.copies()} if stream else {}


def _pose(
    pipeline: Pipeline, config: Config, copies: Sequence[tuple[dict[str, Copy], dict[str, Copy], bool]]
) -> tuple[Trial, dict[Feed, set[Port]], dict[tuple[Feed, Port], tuple[str, Port]]]:
    """What earlier requests were promised comes first."""
    network, asked = pipeline.network, dict[tuple[Feed, Port], tuple[str, Port]]()

    def present(feed: Feed) -> set[Port]:
        is_carried = feed in network.feeds(feed.stream) and not network.denial(feed)
        return set(network.receivers(feed)) - {feed.port} if is_carried else set()

    def outlets(copy: Copy) -> Iterator[tuple[Port, End]]:
        for end in copy.ends:
            outlet = network.islands.outlet(end.port)
            if network.role(outlet) is Role.EDGE:
                yield network.relay.receiver(copy.sent, outlet, end.vlan) or outlet, end

    wanted = {
        feed: present(feed) for feed in sorted(pipeline.routing.unplaced() | pipeline.multicast.takes.feeds())
    }
    later = dict[Feed, set[Port]]()
    for old, new, is_redefined in copies:
        for copy in old.values():
            for feed in feeds_of(network, copy):
                wanted.pop(feed, None)
                later[feed] = present(feed) - dict(outlets(copy)).keys()
        for group, copy in new.items():
            address, entry = copy.source.address, copy.source.port
            is_placed = address and entry and network.role(entry) is Role.EDGE
            had = set() if is_redefined or group not in old else set(old[group].ends)
            for feed in (
                [Feed(address, group, copy.vlan, entry)]
                if is_placed and address and entry
                else feeds_of(network, copy)
            ):
                wanted.pop(feed, None)
                ports = later[feed] if feed in later else later.setdefault(feed, present(feed))
                for outlet, end in outlets(copy):
                    ports.add(outlet)
                    if end not in had:
                        asked[feed, outlet] = group, end.port
    wanted |= sorted(later.items())
    return (
        pipeline.routing.trial(config, pipeline.topology, {f.port for f in wanted}.union(*wanted.values())),
        wanted,
        asked,
    )
