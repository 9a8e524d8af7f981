"""What the controller knows, as plain values for the API."""

import math
from collections.abc import Callable
from typing import Any

from controller.model import Link, Port
from controller.pipeline import Pipeline


def _port(port: Port) -> dict[str, int]:
    return {"switch": port.dpid, "port": port.number}


def _link(pipeline: Pipeline, link: Link) -> dict[str, Any]:
    (tail, from_port), (head, to_port) = link
    return {
        "from": tail,
        "to": head,
        "from_port": from_port,
        "to_port": to_port,
        "cost": pipeline.multicast.pricing.cost(link),
    }


def summary(pipeline: Pipeline) -> dict[str, Any]:
    switches = pipeline.installer.switches.values()
    return {
        "settled": pipeline.is_settled(),
        "switches": sum(switch.in_touch for switch in switches),
        "links": len(pipeline.discovery.leaving),
        "streams": len(pipeline.multicast.planning.routes),
        "rules": sum(len(switch.mirror.held) for switch in switches),
        "refused_rules": pipeline.installer.refusals,
        "refusals": dict(pipeline.refusals.counts),
        "repairs": pipeline.installer.repairs,
        "dropped_frames": dict(pipeline.arrivals.dropped),
    }


def switches(pipeline: Pipeline) -> list[dict[str, Any]]:
    found = []
    for dpid, switch in sorted(pipeline.installer.switches.items()):
        ports = sorted(pipeline.discovery.ports.by_switch.get(dpid, {}).items())
        found.append(
            {
                "dpid": dpid,
                "in_touch": switch.in_touch,
                "lacks": switch.lacks,
                "refused_rules": len(switch.mirror.refused),
                "ports": [
                    {"port": n, "name": state.info.name, "role": state.role.value} for n, state in ports
                ],
            }
        )
    return found


def links(pipeline: Pipeline) -> list[dict[str, Any]]:
    protection = pipeline.multicast.protection
    return [
        _link(pipeline, link)
        | {
            "drained": pipeline.multicast.pricing.table.is_drained(link),
            "damped": link in pipeline.discovery.damping.damped,
            "protected": link.tail in protection.ready.by_tail,
            "unprotected_because": protection.unprotected.get(link),
        }
        for link in sorted(pipeline.discovery.leaving.values())
    ]


def hosts(pipeline: Pipeline) -> list[dict[str, Any]]:
    if not pipeline.bridging:
        return []
    known = pipeline.bridging.hosts
    return [host._asdict() | _port(port) for host in sorted(known.names()) if (port := known.port(host))]


def groups(pipeline: Pipeline) -> list[dict[str, Any]]:
    found = []
    for (group, vlan), interests in sorted(pipeline.multicast.membership.members.filters.items()):
        members = []
        for port, (exclude, sources) in sorted(interests.items()):
            members.append(
                _port(port) | {"mode": "exclude" if exclude else "include", "sources": sorted(sources)}
            )
        found.append({"group": group, "vlan": vlan, "members": members})
    return found


def trees(pipeline: Pipeline) -> list[dict[str, Any]]:
    found, multicast = [], pipeline.multicast
    for stream, route in sorted(multicast.planning.routes.items()):
        refused = multicast.admission.shortages.get(stream, {})
        costs = zip(route.links, route.costs, strict=True)
        found.append(
            {
                "source": stream.source,
                "group": stream.group,
                "vlan": stream.vlan,
                "root": route.tree.source.dpid,
                "cost": math.fsum(route.costs),
                "lower_bound": route.lower_bound if route.epoch == multicast.planning.epoch else 0.0,
                "arcs": [_link(pipeline, link) | {"cost": cost} for link, cost in costs],
                "receivers": [_port(port) for port in sorted(route.tree.receivers())],
                "refused": [_port(port) | {"reason": why} for port, why in sorted(refused.items())],
                "unreachable": [_port(port) for port in sorted(route.missed - refused.keys())],
            }
        )
    return found


View = Callable[[Pipeline], Any]
VIEWS: dict[str, View] = {
    "status": summary,
    "switches": switches,
    "links": links,
    "hosts": hosts,
    "groups": groups,
    "trees": trees,
}
