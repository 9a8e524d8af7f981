"""Two trees that are being worked on, and what is wrong with each receiver's paths in them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arcs import Arcs
from dsp.compiled import NONE, Costs, Flags, Indices, kernel, step

LATE, UNPROTECTED, SHARED, SKEWED = 1 << 44, 1 << 24, 2, 1
"""The weights of a receiver's faults. Any one outweighs all costs."""


class Posed(NamedTuple):
    arcs: Arcs
    cost: Costs
    """By copy and arc, as is `delay`. Infinite where a copy may not go."""
    delay: Costs
    first: Indices
    risks: Indices
    """As in `Cabling`."""
    by_nodes: bool
    roots: Indices
    ends: Indices
    """By receiver and copy: the vertex that the copy must reach, or NONE."""
    least: Costs
    """By copy and vertex: the least delay, and in `limit` the most."""
    limit: Costs
    max_skew: float
    is_timed: bool
    excused: Flags
    """By receiver and risk: it is the receiver's own or the root's own, or no two paths can avoid it."""
    is_doomed: Flags
    """By receiver: it has a risk of that last kind."""


class Draft(NamedTuple):
    into: Indices
    """By copy and vertex. It counts only where `uses` is above 0."""
    uses: Indices
    """How many receivers' paths pass there."""
    is_laid: Flags
    """By receiver and copy."""
    faults: NDArray[np.int64]


class Lists(NamedTuple):
    """Room for risks: those of one path, those that two paths share, and a mark for each."""

    path: Indices
    shared: Indices
    marks: Flags


def new_draft(posed: Posed) -> Draft:
    shape, count = posed.least.shape, len(posed.ends)
    uses, is_laid = np.zeros(shape, np.int32), np.zeros((count, 2), np.bool_)
    return Draft(np.full(shape, NONE, np.int32), uses, is_laid, np.zeros(count, np.int64))


def new_lists(posed: Posed) -> Lists:
    room = len(posed.arcs.start) + len(posed.risks)
    return Lists(
        np.empty(room, np.int32), np.empty(room, np.int32), np.zeros(posed.excused.shape[1], np.bool_)
    )


@step
def copy_draft(source: Draft, target: Draft) -> None:
    for copy in range(2):
        for vertex in range(source.into.shape[1]):
            target.into[copy, vertex] = source.into[copy, vertex]
        for vertex in range(source.into.shape[1]):
            target.uses[copy, vertex] = source.uses[copy, vertex]
    for receiver in range(len(source.faults)):
        target.faults[receiver] = source.faults[receiver]
        for copy in range(2):
            target.is_laid[receiver, copy] = source.is_laid[receiver, copy]


@step
def is_reached(posed: Posed, draft: Draft, copy: int, vertex: int) -> bool:
    return bool(draft.uses[copy, vertex] > 0 or vertex == posed.roots[copy])


@step
def lay(posed: Posed, draft: Draft, receiver: int, copy: int, is_laid: bool) -> None:
    """Add a receiver's path to a tree, along `into`, or take it out."""
    vertex = posed.ends[receiver, copy]
    if vertex != NONE and draft.is_laid[receiver, copy] != is_laid:
        draft.is_laid[receiver, copy] = is_laid
        while vertex != posed.roots[copy]:
            draft.uses[copy, vertex] += 1 if is_laid else -1
            vertex = posed.arcs.tail[draft.into[copy, vertex]]


@step
def list_risks(posed: Posed, draft: Draft, receiver: int, copy: int, found: Indices) -> tuple[int, float]:
    """Those of a path that are not excused. Returns their number, and the path's delay."""
    count, delay, vertex = 0, 0.0, posed.ends[receiver, copy]
    while True:
        found[count] = vertex
        count += posed.by_nodes and not posed.excused[receiver, vertex]
        if vertex == posed.roots[copy]:
            return count, delay
        arc = draft.into[copy, vertex]
        for slot in range(posed.first[arc], posed.first[arc + 1]):
            found[count] = posed.risks[slot]
            count += not posed.excused[receiver, posed.risks[slot]]
        vertex, delay = posed.arcs.tail[arc], delay + posed.delay[copy, arc]


@step
def judge(posed: Posed, draft: Draft, lists: Lists, receiver: int) -> int:
    """Work a receiver's faults out. Lists the risks that its paths share, and returns their number."""
    faults = shared = 0
    skew = 0.0
    for copy in range(2):
        end = posed.ends[receiver, copy]
        if end == NONE:
            continue
        if not draft.is_laid[receiver, copy]:
            faults += LATE
            continue
        count, delay = list_risks(posed, draft, receiver, copy, lists.path)
        faults += LATE * (delay > posed.limit[copy, end])
        skew = abs(skew - delay)
        for risk in lists.path[:count]:
            lists.shared[shared] = risk
            shared += copy == 1 and lists.marks[risk]
            lists.marks[risk] = copy == 0
    if draft.is_laid[receiver, 0]:
        for risk in lists.path[: list_risks(posed, draft, receiver, 0, lists.path)[0]]:
            lists.marks[risk] = False
    has_both = draft.is_laid[receiver, 0] and draft.is_laid[receiver, 1]
    minor = SHARED * shared + SKEWED * (has_both and skew > posed.max_skew)
    if minor:
        faults += minor + UNPROTECTED * (not posed.is_doomed[receiver])
    draft.faults[receiver] = faults
    return shared


@step
def weigh(posed: Posed, draft: Draft) -> tuple[int, float]:
    """All faults, and the cost of both trees."""
    faults, cost = 0, 0.0
    for receiver in range(len(draft.faults)):
        faults += draft.faults[receiver]
    for copy in range(2):
        for vertex in range(draft.into.shape[1]):
            if draft.uses[copy, vertex]:
                cost += posed.cost[copy, draft.into[copy, vertex]]
    return faults, cost


@kernel
def adopt(posed: Posed, draft: Draft, lists: Lists) -> tuple[int, float]:
    """Lay all paths along `into`, and `weigh` the result."""
    for receiver in range(len(posed.ends)):
        for copy in range(2):
            lay(posed, draft, receiver, copy, True)
        judge(posed, draft, lists, receiver)
    return weigh(posed, draft)
