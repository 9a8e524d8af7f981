"""From the command's options to a map, the algorithms' settings and each trial's script."""

import random
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import networkx as nx

import topologies
from controller.config.routing import Routing
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.experiment import arrivals
from mininet_scripts.experiment.trace_file import MAX_EVENTS, read_trace
from mininet_scripts.experiment.workload import Action, Script, Workload, actions
from mininet_scripts.topo import load_topo
from topologies import InputError
from topologies.document import Document
from topologies.values import parse_bandwidth

MODELS = "groups", "poisson", "zipf"
_USUAL_ARRIVALS = {"poisson": 0.5, "zipf": 5.0}

Options = Mapping[str, Any]


def load_map(name: str | None, options: Options) -> tuple[str, nx.DiGraph]:
    """With its title."""
    custom, topo = options["custom"], options["topo"]
    graph = (
        load_topo(custom, topo) if custom or topo else topologies.cabled(topologies.load(name or "abilene"))
    )
    if capacity := options.get("capacity"):
        nx.set_edge_attributes(graph, _rate(capacity, "--capacity"), "bandwidth")
        graph.graph["bandwidths_in_bits"] = True
    return topo or str(custom or name or "abilene"), graph


def routing_of(text: str) -> dict[str, Any]:
    """An algorithm's name, and after it any keys of `routing`.

    >>> routing_of("fasterdsp min_saving=2% refine=false")
    {'algorithm': 'fasterdsp', 'min_saving': '2%', 'refine': 'false'}
    """
    settings = re.search(r"(\s+\w+=\S+)*\s*$", text)
    assert settings
    name = text[: settings.start()].strip()
    values = {"algorithm": name if ":" in name else name.lower()}
    values |= dict(word.split("=", 1) for word in settings[0].split())
    document = Document("--algorithm", "")
    document.values = dict(values)
    document.parse(Routing)
    return values


def scripts(title: str, blueprint: Blueprint, seed: int, options: Options) -> Callable[[int], Script]:
    """They are the same for computed and emulated runs. Failures do not change the rest."""
    kind, hosts = options["workload"] or "groups", list(blueprint.hosts)
    if len(hosts) < 2:
        raise InputError(f"{title}: expected at least 2 hosts, found {len(hosts)}")
    trace = None if kind in MODELS else read_trace(Path(kind), blueprint)
    if trace and options["failures"] and any(action.verb == "cut" for action in trace.actions):
        raise click.UsageError("--failures does not go with a trace that cuts cables itself")
    duration = trace.duration if trace else options["duration"]
    declared = options["bandwidth"] and _rate(options["bandwidth"], "--bandwidth")
    cables = sorted({(tail.switch, head.switch) for tail, head in blueprint.links if tail < head})

    def script(trial: int) -> Script:
        own = f"{seed}/{trial}"
        found = trace.actions if trace else _drawn(kind, hosts, own, options)
        groups = dict.fromkeys(action.group for action in found if action.verb == "send" and declared)
        outage, rng = options["outage"], random.Random(f"{own}/failures")
        cuts = arrivals.failures(options["failures"], outage, duration, cables, rng)
        bandwidths = dict.fromkeys(groups, declared) | dict(trace.bandwidths if trace else {})
        return Script(in_order([*found, *cuts], duration), duration, bandwidths)

    return script


def in_order(found: Sequence[Action], end: float) -> list[Action]:
    """At the end, receivers leave before their senders stop."""
    return sorted(found, key=lambda a: (a.time, a.time >= end and a.verb == "stop_sending"))


def _drawn(kind: str, hosts: list[str], seed: str, options: Options) -> list[Action]:
    if kind == "groups":
        return actions(Workload(*(options[field] for field in Workload._fields)), hosts, seed)
    given = {**options, "arrivals": options["arrivals"] or _USUAL_ARRIVALS[kind]}
    model = arrivals.Arrivals(*(given[field] for field in arrivals.Arrivals._fields))
    members = 1 + model.receivers + model.churn * min(model.holding, model.duration) / 2
    if (events := 2 * model.duration * model.arrivals * (members if kind == "poisson" else 1)) > MAX_EVENTS:
        raise click.UsageError(
            f"that would be about {events:,.0f} events a trial; the limit is {MAX_EVENTS:,}"
        )
    return (arrivals.poisson if kind == "poisson" else arrivals.zipf)(model, hosts, random.Random(seed))


def _rate(text: str, option: str) -> float:
    try:
        rate = parse_bandwidth(text)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint=option) from None
    if not 1e3 <= rate <= 4e12:
        raise click.BadParameter("expected 1kbps to 4Tbps", param_hint=option)
    return rate
