"""The metrics of each link, switch and stream. Labels hold ids and names, which the format escapes."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from prometheus_client.core import GaugeMetricFamily, Metric

from controller.model import Feed, Link, Port, switch_name
from controller.network.naming import Naming
from controller.network.view import Row
from controller.routing.feeds import Route

_Gauges = Mapping[str, tuple[str, Callable[[Row], Any]]]


def _bytes(bits: float | None) -> float | None:
    """Prometheus' convention."""
    return None if bits is None else bits / 8


_LINKS: _Gauges = {
    "up": ("1 if the link works, and 0 if it has failed.", lambda row: "reason" not in row),
    "load_bytes_per_second": ("All that the link carries, smoothed.", lambda row: _bytes(row.get("load"))),
    "capacity_bytes_per_second": ("The link's capacity.", lambda row: _bytes(row.get("capacity"))),
    "reserved_bytes_per_second": (
        "What declared streams have reserved.",
        lambda row: _bytes(row.get("reserved")),
    ),
    "cost": ("The link's cost.", lambda row: row.get("cost")),
    "drained": ("1 if the link, or a switch at its end, is drained.", lambda row: row.get("drained")),
    "streams": ("The streams whose trees use the link.", lambda row: row["streams"]),
}
_SWITCHES: _Gauges = {
    "up": ("1 if the switch is in touch, or answers this standby.", lambda row: row["in_touch"]),
    "rules": ("Our flows, group entries and meters in the switch.", lambda row: row["rules"]),
    "refused_rules": ("The rules that the switch is refusing.", lambda row: row["refused_rules"]),
    "waiting_rules": ("The changes that the switch has yet to confirm.", lambda row: row["waiting_rules"]),
    "flows": ("Our flows in the switch.", lambda row: row["flows"]),
    "max_flows": ("The flows that the switch can hold, if that is known.", lambda row: row["max_flows"]),
    "groups": ("Our group entries in the switch.", lambda row: row["groups"]),
    "max_groups": ("The group entries that it can hold, if that is known.", lambda row: row["max_groups"]),
    "table_use": ("The share of its fullest table that is taken or promised.", lambda row: row["table_use"]),
    "drained": ("1 if the switch is drained.", lambda row: row["drained"]),
}
_STREAMS: _Gauges = {
    "rate_bytes_per_second": ("As the stream comes in, smoothed.", lambda row: _bytes(row["rate"])),
    "receivers": ("The ports that get the stream.", lambda row: row["served"]),
    "missed_receivers": ("The ports that want the stream and lack it.", lambda row: row["missed"]),
    "late_receivers": ("The ports that get the stream later than its limit allows.", lambda row: row["late"]),
    "faulty": ("1 if the stream does not flow as declared.", lambda row: row["state"] != "ok"),
    "cost": ("The cost of the stream's tree.", lambda row: row["cost"]),
}


def of_links(rows: Sequence[Row], routes: Mapping[Feed, Route], naming: Naming) -> Iterator[Metric]:
    uses = Counter(link for route in routes.values() for link in route.links)

    def labelled(row: Row) -> tuple[dict[str, str], Row]:
        link = Link(Port(row["from"], row["from_port"]), Port(row["to"], row["to_port"]))
        labels = {key: str(row[key]) for key in ("from_port", "to_port")}
        labels |= {key: switch_name(row[key]) for key in ("from", "to")}
        return labels | {"link": str(naming.word(link))}, row | {"streams": uses[link]}

    return _families("link", _LINKS, list(map(labelled, rows)))


def of_switches(rows: Sequence[Row], naming: Naming) -> Iterator[Metric]:
    """A row's own `name` is the leader's for it, so that all members of a cluster give the same labels."""
    ids = [switch_name(row["dpid"]) for row in rows]
    labels = [
        {"switch": id_, "name": row.get("name") or naming.switch(row["dpid"]) or id_}
        for id_, row in zip(ids, rows, strict=True)
    ]
    return _families("switch", _SWITCHES, list(zip(labels, rows, strict=True)))


def of_streams(rows: Sequence[Row], routes: Mapping[Feed, Route], naming: Naming) -> Iterator[Metric]:
    """Tagged and untagged packets of one stream at one port are two feeds, and only the first is shown."""
    found: dict[Feed, tuple[dict[str, str], Row]] = {}
    for row in rows:
        feed = Feed(row["source"], row["group"], row["vlan"], Port(row["root"], row["root_port"]))
        route = routes.get(feed) or routes.get(feed._replace(priority_tagged=True))
        labels = {key: str(row[key]) for key in ("source", "group", "vlan")}
        labels |= {"port": str(feed.port), "source_name": naming.host([feed.source]) or feed.source}
        found.setdefault(feed, (labels, row | {"cost": route and math.fsum(route.costs)}))
    return _families("stream", _STREAMS, list(found.values()))


def _families(kind: str, gauges: _Gauges, rows: Sequence[tuple[dict[str, str], Row]]) -> Iterator[Metric]:
    for name, (text, read) in gauges.items():
        family = GaugeMetricFamily(f"fasterdsp_{kind}_{name}", text)
        for labels, row in rows:
            if (value := read(row)) is not None:
                family.add_sample(family.name, labels, float(value))
        yield family
