"""The optimal tree, from a multi-commodity flow MIP on HiGHS."""

import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.arcs import Arcs
from dsp.compiled import NONE, Costs, Flags, Indices
from dsp.errors import LimitError, SteinerError

MAX_FLOWS = 1_000_000
"""Terminals times arcs."""


def require_highs() -> Any:
    """The highspy module. Raises a SteinerError that says how to install it, if it is missing."""
    try:
        return importlib.import_module("highspy")
    except ImportError:
        raise SteinerError("the exact algorithm needs HiGHS; run: pip install highspy") from None


def solve_mip(
    arcs: Arcs,
    root: int,
    terminals: Indices,
    ceiling: float,
    seconds: float,
    progress: Callable[[float], None],
) -> tuple[Indices | None, float]:
    """The best tree found in time, as each vertex's parent, and a lower bound. `ceiling` is a known cost."""
    used, bound = best_arcs(arcs, root, terminals, ceiling, seconds, progress)
    if used is None:
        return None, bound
    parent = np.full(len(arcs.start) - 1, NONE, np.int32)
    parent[arcs.head[used]] = arcs.tail[used]
    return parent, bound


def best_arcs(
    arcs: Arcs,
    root: int,
    terminals: Indices,
    ceiling: float,
    seconds: float,
    progress: Callable[[float], None],
    timing: tuple[Costs, Costs] | None = None,
) -> tuple[Flags | None, float]:
    """The same, as the arcs that are used. `timing` has each arc's delay and each vertex's limit."""
    count = len(arcs.cost)
    check_size(count * len(terminals), "fasterdsp, whose lower bound says how near the optimum it is")
    if not count:
        return None, math.inf
    # HiGHS's tolerances are absolute, so the costs are brought to a known size.
    solver, scale = new_solver(), 2.0 ** (20 - math.frexp(ceiling)[1])
    _pose(solver, arcs._replace(cost=np.minimum(arcs.cost, 2 * ceiling) * scale), root, terminals)
    if timing:
        _limit_delays(solver, terminals, *timing)
    values, bound = run(solver, seconds, progress)
    return None if values is None else values[:count] > 0.5, bound / scale


def check_size(flows: int, instead: str) -> None:
    if flows > MAX_FLOWS:
        raise LimitError(
            f"the exact algorithm would need {flows:,} flow variables, and the limit is {MAX_FLOWS:,}; "
            f"use {instead}"
        )


def new_solver() -> Any:
    solver = require_highs().Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.HandleUserInterrupt = True
    return solver


def run(solver: Any, seconds: float, progress: Callable[[float], None]) -> tuple[Costs | None, float]:
    """The best values found in time, and a lower bound, which is infinite if there are no better ones."""
    highspy, start = require_highs(), solver.getRunTime()
    solver.setOptionValue("time_limit", float(seconds))
    solver.startSolve()
    try:
        while not solver.wait(0.1)[0]:
            progress(min((solver.getRunTime() - start) / seconds, 1))
    except BaseException:
        solver.cancelSolve()
        solver.wait()
        raise
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None, math.inf
    bound = max(info.mip_dual_bound * (1 - 1e-9), 0.0)
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None, bound if math.isfinite(bound) else 0.0
    values = np.array(solver.getSolution().col_value)
    return values, math.inf if status == highspy.HighsModelStatus.kOptimal else bound


def _pose(solver: Any, arcs: Arcs, root: int, terminals: Indices) -> None:
    """A 0-1 variable for each arc, then for each terminal a unit flow from the root on the chosen arcs."""
    size, count = len(arcs.start) - 1, len(arcs.cost)
    columns, numbers = count * (1 + len(terminals)), np.arange(count, dtype=np.int32)
    solver.addVars(columns, np.zeros(columns), np.ones(columns))
    solver.changeColsCost(count, numbers, arcs.cost)
    solver.changeColsIntegrality(count, numbers, np.ones(count, np.uint8))
    solver.addRows(
        size,
        np.zeros(size),
        1.0 * (np.arange(size) != root),
        count,
        arcs.end[:-1],
        arcs.entering,
        np.ones(count),
    )
    order = np.argsort(np.concatenate((arcs.head, arcs.tail)), kind="stable")
    touching, signs = np.tile(numbers, 2)[order], np.repeat((1.0, -1.0), count)[order]
    for commodity, terminal in enumerate(terminals, 1):
        demand = np.zeros(size)
        demand[[root, terminal]] = -1, 1
        solver.addRows(
            size, demand, demand, 2 * count, (arcs.start + arcs.end)[:-1], touching + commodity * count, signs
        )
        pairs = np.column_stack((numbers, numbers + commodity * count)).ravel()
        solver.addRows(
            count, np.zeros(count), np.ones(count), 2 * count, 2 * numbers, pairs, np.tile((1.0, -1.0), count)
        )


def _limit_delays(solver: Any, terminals: Indices, delay: Costs, limit: Costs) -> None:
    """A vertex has one parent, so a terminal's flow follows one path. Each row is scaled to its limit."""
    numbers = np.arange(len(delay), dtype=np.int32)
    for commodity, terminal in enumerate(terminals, 1):
        if (most := limit[terminal]) < math.inf:
            shares = np.minimum(delay / most, 2) if most else 2.0 * (delay > 0)
            solver.addRow(-math.inf, 1, len(delay), numbers + commodity * len(delay), shares)
