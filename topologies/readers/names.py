"""What the name of a column or an attribute says that it holds."""

import re

COST_NAMES = "weight", "cost"
_TAILS = {"from", "source", "src", "tail", "u", "node1", "start", "origin"}
_HEADS = {"to", "target", "dst", "dest", "destination", "head", "v", "node2", "end"}
_NODES = {
    "node",
    "switch",
    "router",
    "site",
    "city",
    "vertex",
    "device",
    "name",
    "id",
    "dpid",
    "end",
    "label",
}
_SIDES = {"1": "tail", "a": "tail", "2": "head", "b": "head", "z": "head"}
_COSTS = {"weight", "cost", "price", "metric", "delay", "latency", "rtt", "distance", "dist", "length", "len"}
_COST_UNITS = {"km", "miles", "ms", "us"}
_NOT_COSTS = {
    *("bandwidth", "bw", "capacity", "cap", "speed", "rate", "throughput", "bps", "kbps", "mbps", "gbps"),
    *(
        "id",
        "index",
        "key",
        "no",
        "nr",
        "number",
        "port",
        "interface",
        "vlan",
        "mtu",
        "year",
        "date",
        "label",
    ),
    *("lat", "lon", "latitude", "longitude", "x", "y", "reliability", "availability", "priority", "reverse"),
    *("type", "directed", "undirected", "bidirectional", "name", "unnamed"),
}


def plain(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def end_of(name: str) -> str | None:
    """Which end of a link a column names: "tail", "head" or None.

    >>> [end_of(name) for name in ("src_node", "node_b", "a_end", "end", "source_port")]
    ['tail', 'head', 'tail', 'head', None]
    """
    words = set(_words(name))
    if len(own := words - _NODES or words) != 1 and name not in _TAILS | _HEADS:
        return None
    word = name if name in _TAILS | _HEADS else min(own)
    return (
        "tail"
        if word in _TAILS
        else "head"
        if word in _HEADS
        else _SIDES.get(word)
        if words & _NODES
        else None
    )


def kind(name: str) -> str:
    """A name without the number or the letter that tells it from its like."""
    return re.sub(r"(?<=[a-z])(_?\d+|_[a-z])$", "", name) if name not in _TAILS | _HEADS else name


def is_exact_end(name: str) -> bool:
    return name in _TAILS | _HEADS


def is_cost(name: str) -> bool:
    """Whether less of it is better, and it adds up along a path."""
    words = set(_words(name))
    return bool(words & (_COSTS | _COST_UNITS)) and "reverse" not in words


def is_not_cost(name: str) -> bool:
    return not is_cost(name) and not _NOT_COSTS.isdisjoint(_words(name))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", name)
