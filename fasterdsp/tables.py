"""The API's answers as text."""

from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import Any

from controller.model import Port, switch_name
from controller.runtime.logs import printable

Row = dict[str, Any]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def switch_in(row: Row, key: str = "switch") -> str:
    return str(row.get("name" if key == "dpid" else f"{key}_name") or switch_name(row[key]))


def port(row: Row, switch: str = "switch", number: str = "port") -> str:
    own = row.get(f"{number}_name") or str(Port(row[switch], row[number])).partition(":")[2]
    return f"{switch_in(row, switch)}:{own}"


def outlet(row: Row) -> str:
    """A receiver's port, with its VLAN if the stream is relayed into that."""
    return port(row) + ("" if (vlan := row.get("vlan")) is None else f"(vlan {vlan})")


def link(row: Row) -> str:
    return f"{switch_in(row, 'from')}>{switch_in(row, 'to')}"


def source(row: Row) -> str:
    return str(row.get("source_name") or row["source"])


def stream(row: Row) -> str:
    return f"{row['group']} from {source(row)}" + f" in VLAN {row['vlan']}" * bool(row["vlan"])


def rate(bits: float | None) -> str:
    # Importing this at the top would load pydantic before `run` lets eventlet patch the standard library.
    from topologies.values import format_bandwidth

    return "-" if bits is None else format_bandwidth(bits, "b/s", " ", largest="G")


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def _use(row: Row, kind: str) -> str:
    most = row.get(f"max_{kind}")
    return str(row.get(kind, "-")) + f" of {most}" * (most is not None)


def _switch(row: Row) -> list[list[object]]:
    state = f"lacks {row['lacks']}" if row["lacks"] else "in touch" if row["in_touch"] else "out of touch"
    roles = [port["role"] for port in row["ports"]]
    counts = map(roles.count, ("edge", "trunk", "blocked", "down"))
    return [
        [
            switch_in(row, "dpid"),
            state + ", drained" * row["drained"],
            *counts,
            row["rules"],
            row["refused_rules"],
            switch_name(row["dpid"]),
            _use(row, "flows"),
            _use(row, "groups"),
            _share(row.get("table_use")),
            row.get("waiting_rules", "-"),
        ]
    ]


def _link(row: Row) -> list[list[object]]:
    ends: list[object] = [port(row, "from", "from_port"), port(row, "to", "to_port")]
    if "reason" in row:
        return [[*ends, *"-----", f"down: {row['reason']}"]]
    back = "-" if row["reverse_cost"] is None else f"{row['reverse_cost']:g}"
    state = ["up", *(name for name in ("drained", "damped", "protected") if row[name])]
    rates = (rate(row[name]) for name in ("load", "reserved", "capacity"))
    return [[*ends, f"{row['cost']:g}", back, *rates, ", ".join(state)]]


def _segment(row: Row) -> list[list[object]]:
    def state(member: Row) -> str:
        role = "forwarding" if member["role"] == "edge" else member["role"]
        return f"{role}, probes cross one way only" if member["one_way"] else str(role)

    return [
        [port(row["ports"][0]), port(m), state(m), "yes" if row["crossed"] else "no"] for m in row["ports"]
    ]


def _bond(row: Row) -> list[list[object]]:
    def state(member: Row) -> str:
        return "outlet" if member["outlet"] else "receiving" if member["role"] == "edge" else member["role"]

    return [[port(row["ports"][0]), port(member), state(member)] for member in row["ports"]]


def _group(row: Row) -> list[list[object]]:
    def wanted(member: Row) -> str:
        named = zip_longest(member.get("source_names", ()), member["sources"])
        names = " ".join(name or address for name, address in named)
        return names if member["mode"] == "include" else f"all but {names}" if names else "all"

    return [
        [row["group"], row["vlan"], port(m), wanted(m), "static" if m["static"] else "joined"]
        for m in row["members"]
    ]


def _cluster(row: Row) -> list[list[object]]:
    def state(member: Row) -> str:
        return (
            "leader" if member["role"] == "leader" else "warm standby" if member["warm"] else "cold standby"
        )

    def config(member: Row) -> str:
        return f"differs: {' '.join(member['config_differs'])}" if member["config_differs"] else "same"

    return [
        [m["name"], state(m), m["switches"], m["version"], m["api"] or "-", config(m)] for m in row["members"]
    ]


def _status(row: Row) -> list[list[object]]:
    lines: list[list[object]] = []
    for name, value in row.items():
        if isinstance(value, list):
            lines += [[name.removesuffix("s"), item] for item in value]
        elif isinstance(value, dict):
            lines.append([name, ", ".join(f"{key}: {count}" for key, count in value.items()) or "none"])
        else:
            lines.append(
                [
                    name,
                    "none"
                    if value is None
                    else "yes"
                    if value is True
                    else "no"
                    if value is False
                    else value,
                ]
            )
    return lines


def _stream(row: Row) -> list[object]:
    late = f", {row['late']} late" if row.get("late") else ""
    weak = f", {row['unprotected']} unprotected" if row.get("unprotected") else ""
    served = f"{row['served']} of {row['served'] + row['missed']}{late}{weak}"
    served += "" if row.get("state", "ok") == "ok" else f", {row['state'].replace('_', ' ')}"
    return [source(row), row["group"], row["vlan"], port(row, "root", "root_port"), served]


def receiver(row: Row) -> str:
    """Of a pair. It has one port or two."""
    return " and ".join(dict.fromkeys(outlet(row[key]) for key in ("main_port", "backup_port") if row[key]))


def protection(row: Row) -> str:
    skew = "" if row["skew"] is None else f"; its delays differ by {row['skew'] * 1e3:.4g} ms"
    verdict = "protected" if row["protected"] else f"NOT protected: {row['explanation']}"
    return verdict if row["weakness"] == "skew" else verdict + skew


def _pair(row: Row) -> list[list[object]]:
    def tree(copy: Row | None) -> str:
        if not copy:
            return "no source"
        return (
            f"from {source(copy)} at {port(copy, 'root', 'root_port')}: {' '.join(map(link, copy['arcs']))}"
        )

    lines: list[list[object]] = [[row[f"{name}_group"], name, tree(row[name])] for name in ("main", "backup")]
    return lines + [["", receiver(each), protection(each)] for each in row["receivers"]]


def _tree(row: Row) -> list[list[object]]:
    figures = f"{row['cost']:g}", _share(row["gap"]), _share(row["saving"]), rate(row["rate"])
    return [[*_stream(row), *figures, row.get("made_by") or "-", " ".join(map(link, row["arcs"]))]]


LAYOUTS: dict[str, tuple[str, Callable[[Row], list[list[object]]]]] = {
    "status": ("name,value", _status),
    "cluster": ("member,role,switches,version,api,configuration", _cluster),
    "switches": (
        "switch,state,edge ports,trunks,blocked,down,rules,refused,id,flows,groups,full,waiting",
        _switch,
    ),
    "links": ("from,to,cost,cost back,load,reserved,capacity,state", _link),
    "bonds": ("bond,port,state", _bond),
    "segments": ("segment,port,state,crossed", _segment),
    "hosts": (
        "host,vlan,port,addresses,name",
        lambda r: [[r["mac"], r["vlan"], port(r), " ".join(r["addresses"]), r.get("name") or "-"]],
    ),
    "groups": ("group,vlan,port,sources,kind", _group),
    "streams": ("source,group,vlan,root,served,rate", lambda row: [[*_stream(row), rate(row["rate"])]]),
    "trees": ("source,group,vlan,root,served,cost,gap,saving,rate,made by,links", _tree),
    "pairs": ("group,copy or receiver,state", _pair),
    "stream-sets": (
        "set,revision,streams,receivers",
        lambda r: [[r["name"], r["revision"], r["streams"], r["receivers"]]],
    ),
    "events": ("time,level,message", lambda row: [[row["time"], row["level"], row["message"]]]),
}
"""Each view's header, and the lines for one of its rows."""
