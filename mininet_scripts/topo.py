"""Mininet's `Topo`, as a map."""

import re
import runpy
from collections.abc import Callable, Mapping
from ipaddress import IPv4Address, IPv4Interface
from pathlib import Path
from typing import Any

import networkx as nx
from mininet import topo as builtin
from mininet import topolib
from mininet.util import splitArgs

from dsp.loading import describe
from mininet_scripts.impairments import read_impairment
from topologies import InputError
from topologies.document import quoted
from topologies.text import warn
from topologies.values import REFERENCE_BANDWIDTH

_BUILT_IN: dict[str, Callable[..., builtin.Topo]] = {
    "minimal": builtin.MinimalTopo,
    "linear": builtin.LinearTopo,
    "reversed": builtin.SingleSwitchReversedTopo,
    "single": builtin.SingleSwitchTopo,
    "tree": topolib.TreeTopo,
    "torus": topolib.TorusTopo,
}
_USED = {
    "bw",
    "delay",
    "jitter",
    "loss",
    "node1",
    "node2",
    "port1",
    "port2",
    "cls",
    "use_htb",
    "params1",
    "params2",
}


def load_topo(custom: Path | None, name: str | None) -> nx.DiGraph:
    """As `mn --custom FILE --topo NAME,ARGUMENT,KEY=VALUE`. It runs the file. Raises InputError."""
    own = _read_custom(custom) if custom else {}
    if name is None and len(own) != 1:
        raise InputError(f"{custom}: has the topologies {', '.join(own)}; choose one with --topo")
    kind, arguments, options = splitArgs(name or next(iter(own)))
    if kind not in (known := _BUILT_IN | own):
        raise InputError(f"there is no Mininet topology {quoted(kind)}; expected one of {', '.join(known)}")
    try:
        topo = known[kind](*arguments, **options)
    except Exception as error:
        raise InputError(f"the Mininet topology {quoted(name or kind)} raised {_described(error)}") from None
    if not isinstance(topo, builtin.Topo):
        raise InputError(f"the Mininet topology {quoted(kind)} is a {type(topo).__name__}; expected a Topo")
    return from_topo(topo)


def _described(error: BaseException) -> str:
    """With its place in the user's code, which starts below our own frame."""
    return describe(error.with_traceback(error.__traceback__ and error.__traceback__.tb_next))


def _read_custom(path: Path) -> dict[str, Callable[..., Any]]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        topos = runpy.run_path(str(path)).get("topos")
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: running it raised {_described(error)}") from None
    if not (topos and isinstance(topos, dict)):
        raise InputError(f"{path}: expected a line such as topos = {{'mine': MyTopo}}, as for mn --custom")
    return {str(name): make for name, make in topos.items()}


def from_topo(topo: builtin.Topo) -> nx.DiGraph:
    """Switches and hosts get the datapath ids and addresses that Mininet would give. Raises InputError."""
    graph = nx.MultiDiGraph(delays_in_seconds=True, other_cables=[], host_links={}, addresses={}, macs={})
    for switch in topo.switches():
        graph.add_node(switch, dpid=_dpid(switch, topo.nodeInfo(switch)), hosts=[])
    for *ends, options in topo.links(withInfo=True):
        ends = options["node1"], options["node2"]
        forth, back = (_figures(ends, (options.get(own) or {}) | options) for own in ("params1", "params2"))
        hosts = [end for end in ends if end not in graph]
        if not hosts:
            for (tail, head), data in (ends, forth), (ends[::-1], back):
                graph.add_edge(tail, head, weight=REFERENCE_BANDWIDTH / data.get("bandwidth", 1e10), **data)
        elif len(hosts) == 2:
            raise InputError(
                f"the link {' - '.join(ends)} joins two hosts; the lab needs a switch at one end"
            )
        elif hosts[0] in graph.graph["host_links"]:
            graph.graph["other_cables"].append(ends)
        else:
            is_first = hosts[0] == ends[0]
            graph.nodes[ends[is_first]]["hosts"].append(hosts[0])
            graph.graph["host_links"][hosts[0]] = (forth, back) if is_first else (back, forth)
    for number, host in enumerate(topo.hosts(), 1):
        info = topo.nodeInfo(host)
        if host not in graph.graph["host_links"]:
            raise InputError(f"the host {quoted(host)} has no link to a switch")
        try:
            address = IPv4Interface(info["ip"]).ip if info.get("ip") else IPv4Address("10.0.0.0") + number
        except ValueError:
            raise InputError(
                f"the host {quoted(host)} has the ip {quoted(info['ip'])}; expected IPv4"
            ) from None
        graph.graph["addresses"][host] = str(address)
        graph.graph["macs"][host] = str(info.get("mac") or number.to_bytes(6).hex(":")).lower()
    if classed := [node for node in topo.nodes() if topo.nodeInfo(node).get("cls")]:
        warn(f"the lab has its own kinds of host and switch, and ignores the cls of {', '.join(classed)}")
    return nx.DiGraph(graph) if len(set(graph.edges())) == graph.size() else graph


def _dpid(switch: str, info: Mapping[str, Any]) -> int:
    try:
        return (
            int(info["dpid"].replace(":", ""), 16) if info.get("dpid") else int(re.findall(r"\d+", switch)[0])
        )
    except (AttributeError, IndexError, ValueError):
        raise InputError(
            f"the switch {quoted(switch)} needs a number in its name, or a hexadecimal dpid"
        ) from None


def _figures(ends: Any, options: Mapping[str, Any]) -> dict[str, float]:
    name = " - ".join(ends)
    if ignored := sorted(options.keys() - _USED):
        warn(f"the lab ignores {', '.join(ignored)} on the link {name}")
    try:
        return link_figures(options)
    except (TypeError, ValueError) as error:
        raise InputError(f"the link {name}: {error}") from None


def link_figures(options: Mapping[str, Any]) -> dict[str, float]:
    """From TCLink's: `bw` in Mb/s, `loss` in percent, and times that tc takes for microseconds if bare."""
    texts = {key: str(options[key]).strip() for key in ("delay", "jitter", "loss") if options.get(key)}
    units = {key: "%" if key == "loss" else "us" for key, text in texts.items() if text[-1:].isdigit()}
    impairment = read_impairment(
        {key: re.sub("ecs?$", "", text) + units.get(key, "") for key, text in texts.items()}, False
    )
    figures = {key: value for key, value in impairment._asdict().items() if value}
    if options.get("bw") and not 0 < float(options["bw"]) <= 1e6:
        raise ValueError(f"expected a bw in Mb/s, got {quoted(options['bw'])}")
    return figures | ({"bandwidth": 1e6 * float(options["bw"])} if options.get("bw") else {})
