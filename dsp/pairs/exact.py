"""The best pair, from a MIP on HiGHS: a unit flow to each end, on the chosen arcs of its copy.

It is solved up to three times: for the fewest unprotected receivers, for the fewest risks that their paths
share, and for the least cost.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dsp.algorithms import exact
from dsp.compiled import NONE, Indices
from dsp.pairs.draft import SHARED, SKEWED, UNPROTECTED, Draft, Posed

_Terms = list[tuple[int, float]]


class _Model:
    def __init__(self) -> None:
        self.solver: Any = exact.new_solver()
        self.size = 0

    def add(self, most: Iterable[float], is_whole: bool = False) -> list[int]:
        """A variable for each upper bound."""
        bounds = np.array(list(most), np.float64)
        numbers = np.arange(self.size, self.size + len(bounds), dtype=np.int32)
        self.size += len(bounds)
        self.solver.addVars(len(bounds), np.zeros(len(bounds)), bounds)
        self.solver.changeColsIntegrality(len(bounds), numbers, np.full(len(bounds), is_whole, np.uint8))
        return list(numbers.tolist())

    def require(self, terms: _Terms, most: float, least: float = -math.inf) -> None:
        columns = np.array([column for column, _ in terms], np.int32)
        self.solver.addRow(least, most, len(terms), columns, np.array([factor for _, factor in terms]))

    def minimize(self, terms: _Terms) -> None:
        costs = np.zeros(self.size)
        costs[[column for column, _ in terms]] = [factor for _, factor in terms]
        self.solver.changeColsCost(self.size, np.arange(self.size, dtype=np.int32), costs)


def best_trees(
    posed: Posed, known: Draft, seconds: float, progress: Callable[[float], None]
) -> tuple[Indices | None, float]:
    """The best found in time, as each copy's arc into each vertex, and a bound on the cost."""
    arcs, model, end = posed.arcs, _Model(), time.monotonic() + seconds
    exact.check_size(len(arcs.head) * int((posed.ends != NONE).sum()), "the search")
    chosen = [_add_tree(model, posed, copy) for copy in range(2)]
    unprotected, minor = _Terms(), _Terms()
    for receiver in range(len(posed.ends)):
        flows = [_add_path(model, posed, receiver, copy, chosen[copy]) for copy in range(2)]
        if all(flows):
            minor += (faults := _add_faults(model, posed, receiver, flows))
            (is_exposed,) = model.add([1], is_whole=True)
            unprotected += [(is_exposed, 1.0)] * (not posed.is_doomed[receiver])
            for fault, _ in faults:
                model.require([(fault, 1), (is_exposed, -1)], 0)
    usable = np.where(posed.cost < math.inf, posed.cost, 0)
    # HiGHS's tolerances are absolute, so the costs are brought to a known size.
    scale = 2.0 ** (20 - math.frexp(usable.max())[1])
    costs = list(zip([*chosen[0], *chosen[1]], (usable * scale).ravel().tolist(), strict=True))
    values, bound, faults_known = None, 0.0, divmod(int(known.faults.sum()), UNPROTECTED)
    for terms, least in (unprotected, faults_known[0]), (minor, sum(faults_known)), (costs, 1):
        if least:
            model.minimize(terms)
            found, bound = exact.run(model.solver, max(end - time.monotonic(), 1e-3), progress)
            values = values if found is None else found
            if found is None or bound < math.inf:
                bound = bound if terms is costs and bound < math.inf else 0.0
                break
            least = round(math.fsum(found[column] * factor for column, factor in terms))
        model.require(terms, least + 0.01)
    if values is None:
        return None, bound / scale
    into = np.full(posed.least.shape, NONE, np.int32)
    for copy in range(2):
        used = np.flatnonzero(values[chosen[copy]] > 0.5)
        into[copy, arcs.head[used]] = used
    return into, bound / scale


def _add_tree(model: _Model, posed: Posed, copy: int) -> list[int]:
    arcs, delay = posed.arcs, posed.delay[copy]
    chosen = model.add(usable := posed.cost[copy] < math.inf, is_whole=True)
    for vertex in range(posed.least.shape[1]):
        entering = arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]
        model.require([(chosen[arc], 1) for arc in entering], float(vertex != posed.roots[copy]))
    if posed.max_skew < math.inf and (total := float(delay[usable].sum())):
        # A flow could otherwise add a cycle's delay to its own.
        arrival = model.add([1] * posed.least.shape[1])
        for arc in np.flatnonzero(usable).tolist():
            ends = [(arrival[arcs.tail[arc]], 1.0), (arrival[arcs.head[arc]], -1.0)]
            model.require([*ends, (chosen[arc], 1 + delay[arc] / total)], 1)
    return chosen


def _add_path(model: _Model, posed: Posed, receiver: int, copy: int, chosen: list[int]) -> list[int]:
    if (goal := posed.ends[receiver, copy]) == NONE:
        return []
    arcs, flow = posed.arcs, model.add([1] * len(chosen))
    for arc, column in enumerate(flow):
        model.require([(column, 1), (chosen[arc], -1)], 0)
    for vertex in range(posed.least.shape[1]):
        terms = [(flow[arc], 1.0) for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]]
        terms += [(flow[arc], -1.0) for arc in range(arcs.start[vertex], arcs.start[vertex + 1])]
        demand = float(vertex == goal) - float(vertex == posed.roots[copy])
        model.require(terms, demand, demand)
    if (limit := posed.limit[copy, goal]) < math.inf:
        model.require(_delays(posed, copy, flow, 1 / (limit or 1)), float(limit > 0))
    return flow


def _add_faults(model: _Model, posed: Posed, receiver: int, flows: list[list[int]]) -> _Terms:
    """Weighted variables: one for each risk that the receiver's paths may share, and one for its skew."""
    arcs_of: defaultdict[int, list[int]] = defaultdict(list)
    for arc, head in enumerate(posed.arcs.head.tolist()):
        for risk in [head] * posed.by_nodes + posed.risks[posed.first[arc] : posed.first[arc + 1]].tolist():
            arcs_of[risk].append(arc)
    faults, last_cable = _Terms(), posed.risks[posed.first[:-1]].max()
    for risk, arcs in arcs_of.items():
        if posed.excused[receiver, risk]:
            continue
        uses = [(flow[arc], 1.0) for flow in flows for arc in arcs]
        if risk > last_cable:
            # One path may run several of its cables.
            uses = [(use, 1.0) for use in model.add([1, 1])]
            for (use, _), flow in zip(uses, flows, strict=True):
                for arc in arcs:
                    model.require([(flow[arc], 1), (use, -1)], 0)
        faults.append((model.add([1])[0], SHARED))
        model.require([*uses, (faults[-1][0], -1)], float(risk not in posed.roots))
    if posed.max_skew < math.inf and (longest := float(posed.delay[posed.delay < math.inf].max())):
        faults.append((model.add([1], is_whole=True)[0], SKEWED))
        for unit in 1 / longest, -1 / longest:
            terms = _delays(posed, 0, flows[0], unit) + _delays(posed, 1, flows[1], -unit)
            model.require([*terms, (faults[-1][0], -posed.least.shape[1])], posed.max_skew / longest)
    return faults


def _delays(posed: Posed, copy: int, flow: list[int], unit: float) -> _Terms:
    delays = zip(flow, posed.delay[copy].tolist(), strict=True)
    return [(column, delay * unit) for column, delay in delays if delay < math.inf]
