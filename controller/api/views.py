"""The API's lists. Each is its keys and a function for one row, so that a long one can be read in slices."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from controller.model import LOCAL, Feed, Host, Link, Port, Role, VlanGroup
from controller.pipeline import Pipeline
from controller.routing.planning import Route
from controller.routing.solving import solve
from dsp.tree import gap

Row = dict[str, Any]


class View(NamedTuple):
    keys: Callable[[Pipeline], Iterable[Any]]
    row: Callable[[Pipeline, Any], Row | None]
    """None if the thing has gone since its key was listed."""

    def whole(self, pipeline: Pipeline) -> list[Row]:
        return [row for key in sorted(self.keys(pipeline)) if (row := self.row(pipeline, key))]


def status(pipeline: Pipeline) -> Row:
    switches = pipeline.installer.switches.values()
    return {
        "settled": pipeline.is_settled(),
        "metric": pipeline.config.costs.metric,
        "switches": sum(switch.in_touch for switch in switches),
        "links": len(pipeline.discovery.leaving),
        "failed_links": len(pipeline.discovery.failed),
        "segments": len(pipeline.forwarders.islands.segments),
        "groups": len(pipeline.multicast.membership.members.filters),
        "streams": pipeline.multicast.sources.count(),
        "waiting_streams": len(pipeline.multicast.queue),
        "rules": sum(len(switch.mirror.held) for switch in switches),
        "refused_rules": pipeline.installer.refusals,
        "repairs": pipeline.installer.repairs,
        "refusals": dict(pipeline.refusals.counts),
        "dropped_frames": dict(pipeline.classifier.dropped),
    }


def port_row(port: Port) -> Row:
    return {"switch": port.dpid, "port": port.number}


def proved_gap(route: Route, epoch: int) -> float | None:
    """None until a bound has been proved at the present costs."""
    found = gap(math.fsum(route.costs), route.lower_bound if route.epoch == epoch else 0.0)
    return found if found < math.inf else None


def _ends(link: Link) -> Row:
    (tail, from_port), (head, to_port) = link
    return {"from": tail, "to": head, "from_port": from_port, "to_port": to_port}


def _switch(pipeline: Pipeline, dpid: int) -> Row | None:
    if not (switch := pipeline.installer.switches.get(dpid)):
        return None
    ports = sorted(pipeline.discovery.ports.by_switch.get(dpid, {}).items())
    return {
        "dpid": dpid,
        "in_touch": switch.in_touch,
        "drained": dpid in pipeline.config.drain.switches,
        "lacks": switch.lacks,
        "rules": len(switch.mirror.held),
        "refused_rules": len(switch.mirror.refused),
        "ports": [
            {"port": n, "name": state.info.name, "role": state.role.value}
            for n, state in ports
            if n != LOCAL or state.role is not Role.DOWN
        ],
    }


def _link(pipeline: Pipeline, tail: Port) -> Row | None:
    multicast, leaving = pipeline.multicast, pipeline.discovery.leaving
    if not (link := leaving.get(tail)):
        return None
    back, costs = leaving.get(link.head), multicast.costs
    return _ends(link) | {
        "cost": costs.cost(link),
        "reverse_cost": back and costs.cost(back),
        "load": _load(pipeline, link),
        "reverse_load": back and _load(pipeline, back),
        "capacity": costs.capacity(tail),
        "reserved": multicast.admission.reserved(tail),
        "drained": costs.table.is_drained(link),
        "damped": link in pipeline.discovery.damping.damped,
        "protected": tail in multicast.protection.ready.by_tail,
        "unprotected_because": multicast.protection.unprotected.get(link),
    }


def _load(pipeline: Pipeline, link: Link) -> int:
    rate = pipeline.multicast.traffic.ports.get(link.tail)
    return round(rate.smoothed) if rate else 0


def _failed_link(pipeline: Pipeline, tail: Port) -> Row | None:
    failure = pipeline.discovery.failed.get(tail)
    return _ends(failure[0]) | {"reason": failure[1]} if failure else None


def _segment(pipeline: Pipeline, first: Port) -> Row | None:
    islands, discovery = pipeline.forwarders.islands, pipeline.discovery
    if len(ports := islands.segment(first)) < 2:
        return None
    return {
        "name": str(min(ports)),
        "crossed": not ports.isdisjoint(islands.crossings),
        "ports": [
            port_row(port)
            | {"role": discovery.ports.role(port).value, "one_way": port in discovery.segments.trouble}
            for port in sorted(ports)
        ],
    }


def _host(pipeline: Pipeline, host: Host) -> Row | None:
    book = pipeline.classifier.addresses
    heard = book.entries.get(host.mac)
    port = (pipeline.bridging and pipeline.bridging.hosts.port(host)) or (heard and heard.port)
    return host._asdict() | port_row(port) | {"addresses": book.addresses_of(host, port)} if port else None


def _host_keys(pipeline: Pipeline) -> set[Host]:
    heard = {Host(place.mac, place.vlan) for place in pipeline.classifier.addresses.entries.values()}
    return heard.union(pipeline.bridging.hosts.names() if pipeline.bridging else ())


def _group(pipeline: Pipeline, group: VlanGroup) -> Row | None:
    membership, members = pipeline.multicast.membership, []
    for static, filters in (False, membership.members.filters), (True, membership.static):
        for port, (exclude, sources) in sorted(filters.get(group, {}).items()):
            mode = "exclude" if exclude else "include"
            members.append(port_row(port) | {"mode": mode, "sources": sorted(sources), "static": static})
    return group._asdict() | {"members": members} if members else None


def _group_keys(pipeline: Pipeline) -> list[VlanGroup]:
    membership = pipeline.multicast.membership
    return [*membership.members.filters, *(membership.static.keys() - membership.members.filters.keys())]


def _stream(pipeline: Pipeline, feed: Feed) -> Row | None:
    if not (route := pipeline.multicast.planning.routes.get(feed)):
        return None
    rate = pipeline.multicast.traffic.feeds.get(feed)
    return feed.stream._asdict() | {
        "root": feed.port.dpid,
        "root_port": feed.port.number,
        "served": sum(len(hop.hosts) for hop in route.tree.hops.values()),
        "missed": len(route.missed),
        "rate": round(rate.smoothed) if rate else None,
    }


def _tree(pipeline: Pipeline, feed: Feed) -> Row | None:
    multicast, planning = pipeline.multicast, pipeline.multicast.planning
    if not (brief := _stream(pipeline, feed)):
        return None
    route, refused = planning.routes[feed], multicast.admission.shortages.get(feed, {})
    return brief | {
        "cost": math.fsum(route.costs),
        "lower_bound": route.lower_bound if route.epoch == planning.epoch else 0.0,
        "gap": proved_gap(route, planning.epoch),
        "saving": _saving(pipeline, feed, route),
        "arcs": [_ends(link) | {"cost": cost} for link, cost in zip(route.links, route.costs, strict=True)],
        "receivers": [port_row(port) for port in sorted(route.tree.receivers())],
        "refused": [port_row(port) | {"reason": why} for port, why in sorted(refused.items())],
        "unreachable": [port_row(port) for port in sorted(route.missed - refused.keys())],
    }


def _saving(pipeline: Pipeline, feed: Feed, route: Route) -> float | None:
    """The share of the shortest-path tree's cost that is saved. None while a link of the tree is in doubt."""
    costs, topology = pipeline.multicast.costs, pipeline.topology
    graph = costs.graph(topology, feed, route.links)
    if not route.links or graph.weigh(route.links) == math.inf:
        return None if route.links else 0.0
    settings = pipeline.config.routing.model_copy(update={"algorithm": "spt", "refine": False})
    shortest = solve(graph, settings, route.tree.source.dpid, route.terminals()).parents.values()
    ours, theirs = (
        math.fsum(
            costs.cost(link) if topology.prices[link].avoided else graph.weights[link] for link in links
        )
        for links in (route.links, shortest)
    )
    return 1 - ours / theirs if theirs else 0.0


VIEWS = {
    "switches": View(lambda pipeline: pipeline.installer.switches, _switch),
    "links": View(lambda pipeline: pipeline.discovery.leaving, _link),
    "failed-links": View(lambda pipeline: pipeline.discovery.failed, _failed_link),
    "segments": View(lambda pipeline: map(min, pipeline.forwarders.islands.segments), _segment),
    "hosts": View(_host_keys, _host),
    "groups": View(_group_keys, _group),
    "streams": View(lambda pipeline: pipeline.multicast.planning.routes, _stream),
    "trees": View(lambda pipeline: pipeline.multicast.planning.routes, _tree),
}
