"""Streams that are sent twice: both trees, and whether each receiver is protected, by the confirmed rules."""

from controller.api.delivery import Delivery
from controller.api.rows import link_row, stream_row
from controller.model import Feed, Port, Prose, listing, switch_name
from controller.network.view import Row, port_row
from controller.pipeline import Pipeline
from controller.routing.exposure import Carried, Exposure, Weakness
from controller.routing.pairing import Couple
from controller.routing.solving import trimmed

_COPIES = "main", "backup"


def first_copies(pipeline: Pipeline) -> list[Feed]:
    """One feed of each pair: the main copy, unless it is not being sent."""
    couples = pipeline.routing.couples
    return [feed for feed, couple in couples.items() if feed == _flowing(pipeline, couple)[0]]


def either(pipeline: Pipeline, feed: Feed, field: str) -> list[object]:
    """A field of each copy. Any thread may ask."""
    couple = pipeline.routing.couples.get(feed)
    return [getattr(copy, field) for copy in couple.feeds] if couple else []


def brief(pipeline: Pipeline, feed: Feed) -> Row:
    """What the lists of streams and trees add."""
    if not (couple := pipeline.routing.couples.get(feed)):
        return {"copy": None, "other_copy": None, "unprotected": None}
    others = [stream_row(other) for other in _flowing(pipeline, couple) if other != feed]
    copy = _COPIES[couple.feeds.index(feed)]
    return {"copy": copy, "other_copy": others[0] if others else None, "unprotected": couple.weak.total()}


def pair_row(pipeline: Pipeline, feed: Feed) -> Row | None:
    if not (couple := pipeline.routing.couples.get(feed)):
        return None
    (trees, exposures), flowing = _confirmed(pipeline, couple), _flowing(pipeline, couple)
    row: Row = {f"{name}_group": each.group for name, each in zip(_COPIES, couple.feeds, strict=True)}
    for name, each, tree in zip(_COPIES, couple.feeds, trees, strict=True):
        row[name] = (
            stream_row(each) | {"arcs": list(map(link_row, tree.parents.values()))}
            if each in flowing
            else None
        )
    receivers = [receiver_row(couple, exposure, flowing) for exposure in exposures]
    return row | {"max_skew": couple.max_skew, "receivers": receivers}


def at_port(pipeline: Pipeline, feed: Feed, port: Port) -> Row | None:
    """For a trace of one copy: the receiver's protection, and the other copy's path."""
    if not (couple := pipeline.routing.couples.get(feed)):
        return None
    (trees, exposures), flowing = _confirmed(pipeline, couple), _flowing(pipeline, couple)
    index = couple.feeds.index(feed)
    if not (exposure := next((each for each in exposures if each.ports[index] == port), None)):
        return None
    other, there, path = couple.feeds[1 - index], exposure.ports[1 - index], []
    if there and exposure.served[1 - index]:
        path = [link_row(link) for link in trimmed(trees[1 - index].parents, [there.dpid]).values()][::-1]
    copies: Row = {"copy": _COPIES[index], "other_group": other.group}
    copies |= {"other_copy": stream_row(other) | {"arcs": path} if other in flowing else None}
    return copies | receiver_row(couple, exposure, flowing)


def receiver_row(couple: Couple, exposure: Exposure, flowing: list[Feed] | None = None) -> Row:
    switches, cables, risks, segments = exposure.shared
    return {
        f"{name}_port": port and port_row(port) for name, port in zip(_COPIES, exposure.ports, strict=True)
    } | {
        "protected": not exposure.weakness,
        "weakness": exposure.weakness and exposure.weakness.value,
        "skew": exposure.skew,
        "depends_on": {
            "switches": [{"switch": dpid} for dpid in switches],
            "cables": list(map(link_row, cables)),
            "risks": list(risks),
            "segments": list(map(port_row, segments)),
        },
        "reason": _why(couple, exposure, flowing or list(couple.feeds)),
    }


def _why(couple: Couple, exposure: Exposure, flowing: list[Feed]) -> str:
    if exposure.weakness is Weakness.ONE_COPY:
        reasons = [
            f"the {name} copy, {feed.group}, "
            + ("has no source" if feed not in flowing else "does not reach it" if port else "is not joined")
            for name, feed, port, is_served in zip(
                _COPIES, couple.feeds, exposure.ports, exposure.served, strict=True
            )
            if not is_served
        ]
        return ", and ".join(reasons)
    if exposure.weakness is Weakness.SHARED:
        switches, cables, risks, segments = exposure.shared
        shared = [Prose("switch %s", switch_name(dpid)) for dpid in switches]
        shared += [Prose("the cable from %s to %s", *link) for link in cables]
        shared += [Prose("the risk %s", name) for name in risks] + [
            Prose("the segment at %s", p) for p in segments
        ]
        return Prose("both copies depend on %s", listing(shared))
    if exposure.weakness and exposure.skew and couple.max_skew is not None:
        skew, most = exposure.skew * 1e3, couple.max_skew * 1e3
        return f"its delays differ by {skew:.4g} ms, and max_skew is {most:.4g} ms"
    return "its two paths are apart"


def _flowing(pipeline: Pipeline, couple: Couple) -> list[Feed]:
    return [feed for feed in couple.feeds if pipeline.routing.couples.get(feed) is couple]


def _confirmed(pipeline: Pipeline, couple: Couple) -> tuple[list[Carried], list[Exposure]]:
    delivery, flowing, trees = Delivery(pipeline), _flowing(pipeline, couple), []
    for feed in couple.feeds:
        _, tree, links = delivery.reach(feed) if feed in flowing else (None, None, [])
        trees.append(Carried(feed.port, {k.head.dpid: k for k in links}, tree.receivers() if tree else ()))
    hazards = pipeline.routing.hazards(pipeline.topology)
    return trees, hazards.exposures(trees[0], trees[1], couple.receivers, couple.max_skew)
