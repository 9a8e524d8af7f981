"""The API's lists. Each is its keys and a function for one row, so that a long one can be read in slices."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from controller.api import redundancy
from controller.api.delivery import Delivery, Receivers
from controller.api.rows import link_row, stream_row
from controller.api.service import Service
from controller.model import Feed, Link, Prose, Tree, VlanGroup
from controller.network.health import State
from controller.network.view import Row, port_row
from controller.pipeline import Pipeline
from controller.routing.feeds import Route
from controller.routing.view import proved_gap

_SLICE = 0.001
"""The seconds that a list may take from the routing thread at a time."""


class View(NamedTuple):
    keys: Callable[[Pipeline], Iterable[Any]]
    row: Callable[[Pipeline, Any], Row | None]
    """None if the thing has gone since its key was listed."""

    def whole(self, pipeline: Pipeline) -> list[Row]:
        return [row for key in sorted(self.keys(pipeline)) if (row := self.row(pipeline, key))]

    def slices(self, service: Service, keys: list[Any]) -> Iterator[list[Row]]:
        """From another thread than the pipeline's."""
        waiting = keys[::-1]

        def next_slice() -> list[Row]:
            rows, end = [], time.perf_counter() + _SLICE
            while waiting and time.perf_counter() < end:
                if row := self.row(service.pipeline, waiting.pop()):
                    rows.append(row)
            return rows

        while waiting:
            if rows := service.ask(next_slice):
                yield rows


def status(pipeline: Pipeline) -> Row:
    delivery, is_idle = Delivery(pipeline), pipeline.is_settled()
    return (
        {"settled": is_idle and not delivery.is_refused(), "idle": is_idle}
        | {"metric": pipeline.config.costs.metric}
        | pipeline.install.totals()
        | {"waiting_streams": pipeline.routing.waiting()}
        | {"missed_receivers": delivery.count_missed() + pipeline.network.health.missed}
        | {"unprotected_receivers": sum(pipeline.routing.unprotected.values())}
        | {"fallbacks": pipeline.stats.fallbacks}
        | ({"algorithm_failure": pipeline.stats.failure} if pipeline.stats.failure else {})
        | pipeline.network.totals()
        | {"warnings": list(map(pipeline.network.naming.word, pipeline.warnings.current))}
    )


def _switch(pipeline: Pipeline, dpid: int) -> Row | None:
    row, ports = pipeline.install.switch(dpid), pipeline.network.ports(dpid)
    named = pipeline.config.names.switches.get(dpid)
    own = {"drained": dpid in pipeline.config.drain.switches, "position": named and named.position}
    return row and row | own | {"ports": ports or []}


def _failed_link(pipeline: Pipeline, failure: tuple[Link, str]) -> Row:
    return link_row(failure[0]) | {"reason": failure[1], "drained": pipeline.routing.is_drained(failure[0])}


def _sourceless(pipeline: Pipeline) -> set[VlanGroup]:
    sent = {(feed.group, feed.vlan) for feed in pipeline.routing.routes}
    network = pipeline.network
    return {group for group in network.groups() if sent.isdisjoint(network.relay.serving(group))}


def _link(pipeline: Pipeline, link: Link) -> Row | None:
    network, routing, back = pipeline.network, pipeline.routing, link.reverse()
    if not network.has_link(link):
        return None
    return (
        link_row(link)
        | routing.link(link)
        | {
            "load": network.load(link),
            "reverse_cost": routing.cost(back) if network.has_link(back) else None,
            "reverse_load": network.load(back) if network.has_link(back) else None,
            "damped": network.is_damped(link),
            "protected": pipeline.install.is_protected(link),
        }
    )


def _stream(pipeline: Pipeline, feed: Feed) -> Row | None:
    return _brief(pipeline, feed, Delivery(pipeline).receivers(feed)) if _is_listed(pipeline, feed) else None


def _feeds(pipeline: Pipeline) -> list[Feed]:
    """With the declared streams that come in nowhere."""
    absent = pipeline.network.health.absent() if pipeline.install.is_leader() else []
    return list(dict.fromkeys([*pipeline.routing.routes, *absent]))


def _is_listed(pipeline: Pipeline, feed: Feed) -> bool:
    return feed in pipeline.routing.routes or pipeline.network.health.is_absent(feed)


def _state(pipeline: Pipeline, feed: Feed) -> Row:
    fault = pipeline.network.health.fault(feed.stream)
    if not fault and feed not in pipeline.routing.routes:
        return {
            "state": State.SOURCE_DOWN.value,
            "reason": Prose("its source's port %s is not in use", feed.port),
        }
    return {"state": fault.state.value if fault else "ok", "reason": fault and fault.why}


def _brief(pipeline: Pipeline, feed: Feed, receivers: Receivers) -> Row:
    rate = pipeline.network.rate(feed)
    return (
        stream_row(feed)
        | {
            "served": len(receivers.served),
            "missed": receivers.count_missed(),
            "late": len(_route(pipeline, feed).late().keys() & receivers.served),
            "rate": round(rate.smoothed) if rate else None,
        }
        | redundancy.brief(pipeline, feed)
        | _state(pipeline, feed)
    )


def _route(pipeline: Pipeline, feed: Feed) -> Route:
    return pipeline.routing.routes.get(feed) or Route(Tree(feed.port, {}), (), frozenset(), False)


def _tree(pipeline: Pipeline, feed: Feed) -> Row | None:
    routing = pipeline.routing
    if not _is_listed(pipeline, feed):
        return None
    route = _route(pipeline, feed)
    receivers = Delivery(pipeline).receivers(feed)
    return _brief(pipeline, feed, receivers) | {
        "made_by": routing.made_by(feed),
        "cost": math.fsum(route.costs),
        "lower_bound": route.lower_bound if route.epoch == routing.epoch else 0.0,
        "gap": proved_gap(route, routing.epoch),
        "saving": routing.saving(pipeline.topology, feed) if feed in routing.routes else None,
        "arcs": [
            link_row(link) | {"cost": cost} for link, cost in zip(route.links, route.costs, strict=True)
        ],
        "receivers": [port_row(port) for port in sorted(receivers.served)],
        "installing": [port_row(port) for port in sorted(receivers.installing)],
        "refused": [port_row(port) | {"reason": why} for port, why in sorted(receivers.refused.items())],
        "delays": [
            {"switch": dpid, "delay": at.delay, "limit": at.limit if at.limit < math.inf else None}
            | {"unit": "seconds" if at.in_seconds else "cost", "late": at.is_late}
            for dpid, at in (route.arrivals or {}).items()
        ],
        "unreachable": [port_row(port) for port in sorted(receivers.unreachable)],
    }


VIEWS = {
    "switches": View(lambda p: p.install.switches(), _switch),
    "links": View(lambda p: p.network.links(), _link),
    "failed-links": View(lambda p: p.network.failed_links(), _failed_link),
    "segments": View(lambda p: map(min, p.network.islands.segments), lambda p, port: p.network.segment(port)),
    "bonds": View(lambda p: map(min, p.network.islands.bonds), lambda p, port: p.network.bond(port)),
    "hosts": View(lambda p: p.network.hosts(), lambda p, host: p.network.host(host)),
    "groups": View(lambda p: p.network.groups(), lambda p, group: p.network.group(group)),
    "sourceless-groups": View(_sourceless, lambda p, group: p.network.group(group)),
    "streams": View(_feeds, _stream),
    "trees": View(_feeds, _tree),
    "pairs": View(redundancy.first_copies, redundancy.pair_row),
}
