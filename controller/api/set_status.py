"""What has become of a stream set's streams and receivers."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.api.delivery import TAKING_OVER, Delivery, Receivers
from controller.config.stream_sets import Copy, SetStream
from controller.model import Feed, Port, Prose, Role, Stream
from controller.network.view import NetworkView, Row
from controller.pipeline import Pipeline

_GRAVITY = "served", "waiting", "refused"


class Outcome(NamedTuple):
    status: str
    reason: str | None = None
    is_final: bool = True
    """Nothing that the controller is doing will change it."""


def feeds_of(network: NetworkView, copy: Copy) -> list[Feed]:
    address, group = copy.source.address, copy.sent
    streams = [Stream(address, *group)] if address else sorted(network.streams(group))
    return [feed for stream in streams for feed in network.feeds(stream)]


def outcomes(pipeline: Pipeline, stream: SetStream) -> list[Outcome]:
    """For each receiver. It is served if it has every copy."""
    found = [list(_of_copy(pipeline, copy)) for copy in stream.copies()]
    if stream.backup:
        found[1] = [
            each._replace(reason=each.reason and Prose("the backup copy: %s", each.reason))
            for each in found[1]
        ]
    return [
        max(both, key=lambda each: _GRAVITY.index(each.status))._replace(
            is_final=all(each.is_final for each in both)
        )
        for both in zip(*found, strict=True)
    ]


def is_at_rest(pipeline: Pipeline, stream: SetStream) -> bool:
    """Whether each receiver has its outcome, and those that have been disconnected no longer get it."""
    routing, install, takes = pipeline.routing, pipeline.install, pipeline.multicast.takes
    for feed in (feed for copy in stream.copies() for feed in feeds_of(pipeline.network, copy)):
        if (
            routing.is_waiting(feed)
            or takes.concerns(feed)
            or any(map(install.in_touch, install.changing(feed)))
        ):
            return False
    return all(outcome.is_final for outcome in outcomes(pipeline, stream))


def stream_row(pipeline: Pipeline, stream: SetStream) -> Row:
    """As it was given, with its state and its receivers' outcomes."""
    row, word = stream.model_dump(mode="json", exclude_defaults=True), pipeline.network.naming.word
    faults = (
        pipeline.network.health.fault(Stream(c.source.address or "", c.group, c.vlan))
        for c in stream.copies()
    )
    fault = next(filter(None, faults), None)
    receivers = [
        given | {"status": outcome.status, "reason": word(outcome.reason)}
        for given, outcome in zip(row.get("receivers", ()), outcomes(pipeline, stream), strict=True)
    ]
    return row | {"receivers": receivers, "state": fault.state.value if fault else "ok"}


def _of_copy(pipeline: Pipeline, copy: Copy) -> Iterator[Outcome]:
    network, routing, delivery = pipeline.network, pipeline.routing, Delivery(pipeline)
    feeds = feeds_of(network, copy)
    found = [delivery.receivers(feed) for feed in feeds if feed in routing.routes]
    is_busy = any(routing.is_waiting(feed) or pipeline.multicast.takes.concerns(feed) for feed in feeds)
    for port, vlan in copy.ends:
        places = frozenset(
            map((network.relay.receiver(copy.sent, port, vlan) or port).on, network.islands.place(port))
        )
        if any(not places.isdisjoint(each.served) for each in found):
            yield Outcome("served")
        elif pipeline.install.is_taking_over():
            yield Outcome("waiting", TAKING_OVER, False)
        else:
            yield _at_ports(network, copy, port, bool(feeds)) or _on_the_way(pipeline, places, found, is_busy)


def _at_ports(network: NetworkView, copy: Copy, port: Port, is_sent: bool) -> Outcome | None:
    for whose, end in ("its", port), ("the source's", None if is_sent else copy.source.port):
        if end and Role.EDGE not in (roles := set(map(network.role, network.islands.place(end)))):
            states = {
                Role.PROBING: "has only just come up",
                Role.TRUNK: "leads to a switch",
                Role.BLOCKED: "is blocked",
            }
            state = next((text for role, text in states.items() if role in roles), "is down, or unknown")
            return Outcome("waiting", Prose(f"{whose} port %s {state}", end), Role.PROBING not in roles)
    return None if is_sent else Outcome("waiting", "its source has yet to send, and no port is given for it")


def _on_the_way(
    pipeline: Pipeline, places: frozenset[Port], found: list[Receivers], is_busy: bool
) -> Outcome:
    if is_busy or any(not places.isdisjoint(each.installing) for each in found):
        return Outcome("waiting", "the switches have yet to confirm its rules", False)
    if why := next((each.refused[port] for each in found for port in places if port in each.refused), None):
        return Outcome("refused", why, not pipeline.routing.is_freeing_room())
    if any(not places.isdisjoint(each.unreachable) for each in found):
        return Outcome("waiting", "no working path leads to it")
    return Outcome("refused", "the stream is not let in where it is sent; see `fasterdsp trace`")
