"""The controller's configuration in a lab: the user's, plus the map's costs."""

from collections.abc import Mapping
from typing import Any

import yaml

from mininet_scripts.blueprint import Blueprint, Link
from topologies.values import parse_dpid


def config_text(blueprint: Blueprint, config: Mapping[str, Any], changed_costs: Mapping[Link, float]) -> str:
    """From the weakest to the strongest: the map, the user's `costs`, and costs changed since the start."""
    costs = dict(config.get("costs") or {})
    entries = {
        (parse_dpid(entry["from"]), parse_dpid(entry["to"]), int(entry.get("from_port") or 0)): entry
        for entry in costs.get("links") or []
    }
    for link, data in blueprint.links.items():
        tail, head = blueprint.dpids[link.tail.switch], blueprint.dpids[link.head.switch]
        key, entry = (
            (tail, head, link.tail.port),
            {"from": hex(tail), "to": hex(head), "from_port": link.tail.port},
        )
        if link in changed_costs:
            entries[key] = entry | {"cost": float(changed_costs[link])}
        elif key not in entries and (tail, head, 0) not in entries:
            # Naming a metric asks for it to be used, and a cost would override it.
            if "metric" not in costs:
                entries[key] = entry | {"cost": float(data.get("weight", 1))}
            elif "bandwidth" in data:
                entries[key] = entry | {"bandwidth": f"{data['bandwidth']:.0f}bps"}
    # The lab has a loopback of its own, and relies on the default addresses.
    rest = {name: section for name, section in config.items() if name not in ("openflow", "api")}
    return yaml.safe_dump(rest | {"costs": costs | {"links": list(entries.values())}})
