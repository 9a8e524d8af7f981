"""The API's lists. Each is its keys and a function for one row, so that a long one can be read in slices."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from controller.model import Feed, Link
from controller.network.view import Row, port_row
from controller.pipeline import Pipeline
from controller.routing.view import proved_gap


class View(NamedTuple):
    keys: Callable[[Pipeline], Iterable[Any]]
    row: Callable[[Pipeline, Any], Row | None]
    """None if the thing has gone since its key was listed."""

    def whole(self, pipeline: Pipeline) -> list[Row]:
        return [row for key in sorted(self.keys(pipeline)) if (row := self.row(pipeline, key))]


def status(pipeline: Pipeline) -> Row:
    own = {"settled": pipeline.is_settled(), "metric": pipeline.config.costs.metric}
    return (
        own
        | pipeline.install.totals()
        | {"waiting_streams": pipeline.routing.waiting()}
        | pipeline.network.totals()
    )


def _ends(link: Link) -> Row:
    (tail, from_port), (head, to_port) = link
    return {"from": tail, "to": head, "from_port": from_port, "to_port": to_port}


def _switch(pipeline: Pipeline, dpid: int) -> Row | None:
    row, ports = pipeline.install.switch(dpid), pipeline.network.ports(dpid)
    return row and row | {"drained": dpid in pipeline.config.drain.switches, "ports": ports or []}


def _link(pipeline: Pipeline, link: Link) -> Row | None:
    network, routing, back = pipeline.network, pipeline.routing, link.reverse()
    if not network.has_link(link):
        return None
    return (
        _ends(link)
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
    if not (route := pipeline.routing.routes.get(feed)):
        return None
    rate = pipeline.network.rate(feed)
    return feed.stream._asdict() | {
        "root": feed.port.dpid,
        "root_port": feed.port.number,
        "served": sum(len(hop.hosts) for hop in route.tree.hops.values()),
        "missed": len(route.missed),
        "late": len(route.late()),
        "rate": round(rate.smoothed) if rate else None,
    }


def _tree(pipeline: Pipeline, feed: Feed) -> Row | None:
    if not (brief := _stream(pipeline, feed)):
        return None
    routing = pipeline.routing
    route, refused = routing.routes[feed], routing.shortages(feed)
    return brief | {
        "cost": math.fsum(route.costs),
        "lower_bound": route.lower_bound if route.epoch == routing.epoch else 0.0,
        "gap": proved_gap(route, routing.epoch),
        "saving": routing.saving(pipeline.topology, feed),
        "arcs": [_ends(link) | {"cost": cost} for link, cost in zip(route.links, route.costs, strict=True)],
        "receivers": [port_row(port) for port in sorted(route.tree.receivers())],
        "refused": [port_row(port) | {"reason": why} for port, why in sorted(refused.items())],
        "delays": [
            {"switch": dpid, "delay": at.delay, "limit": at.limit if at.limit < math.inf else None}
            | {"unit": "seconds" if at.in_seconds else "cost", "late": at.is_late}
            for dpid, at in (route.arrivals or {}).items()
        ],
        "unreachable": [port_row(port) for port in sorted(route.missed - refused.keys())],
    }


VIEWS = {
    "switches": View(lambda p: p.install.switches(), _switch),
    "links": View(lambda p: p.network.links(), _link),
    "failed-links": View(lambda p: p.network.failed_links(), lambda p, f: _ends(f[0]) | {"reason": f[1]}),
    "segments": View(lambda p: map(min, p.network.islands.segments), lambda p, port: p.network.segment(port)),
    "hosts": View(lambda p: p.network.hosts(), lambda p, host: p.network.host(host)),
    "groups": View(lambda p: p.network.groups(), lambda p, group: p.network.group(group)),
    "streams": View(lambda p: p.routing.routes, _stream),
    "trees": View(lambda p: p.routing.routes, _tree),
}
