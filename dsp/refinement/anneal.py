"""Simulated annealing. A move takes a vertex into the tree, and lets its arcs replace dearer key paths.

It finds good trees where dual ascent gives no hint of them, as in hypercubes with equal costs.
"""

import math

import numpy as np

from dsp.arcs import Arcs
from dsp.compiled import NONE, Flags, Indices, kernel, step
from dsp.refinement.chance import Seed, below, fraction
from dsp.refinement.draft import (
    EDITS,
    WORK,
    Draft,
    hang,
    has_room,
    is_key,
    new_draft,
    new_stamp,
    total_cost,
    trim,
    undo,
)
from dsp.refinement.exchange import NEARBY, Search, exchange, new_search

_HEAT = 0.1
"""The first temperature, as a share of the mean cost of the tree's arcs. It falls evenly to zero."""


@kernel
def anneal(arcs: Arcs, root: int, is_terminal: Flags, best: Indices, seed: Seed, budget: float) -> None:
    """Replace `best` with the cheapest tree that is met."""
    into = best.copy()
    draft, search, back = new_draft(arcs, root, is_terminal, into), new_search(arcs), reverses(arcs)
    cost = least = total_cost(arcs, into)
    heat = _HEAT * cost / draft.fan.sum()
    while draft.tally[WORK] < budget:
        vertex = below(seed, len(into))
        draft.tally[WORK] += 3
        if _holds(draft, vertex):
            continue
        saved = _take_in(arcs, back, draft, search, seed, vertex)
        if saved < heat * (1 - draft.tally[WORK] / budget) * math.log(fraction(seed)):
            undo(arcs, draft, 0)
            continue
        cost, draft.tally[EDITS] = cost - saved, 0
        if cost < least * (1 - 1e-9):
            least = cost
            draft.tally[WORK] += len(into) // 8
            for other in range(len(into)):
                best[other] = into[other]


@kernel
def reverses(arcs: Arcs) -> Indices:
    """For each arc, the one between the same vertices the other way, or NONE."""
    back, from_there = np.empty(len(arcs.cost), np.int32), np.zeros(len(arcs.start), np.int32)
    for vertex in range(len(arcs.start) - 1):
        for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
            from_there[arcs.tail[arc]] = arc
        for arc in range(arcs.start[vertex], arcs.start[vertex + 1]):
            found = from_there[arcs.head[arc]]
            back[arc] = found if arcs.head[found] == vertex and arcs.tail[found] == arcs.head[arc] else NONE
    return back


@step
def _holds(draft: Draft, vertex: int) -> bool:
    return bool(draft.into[vertex] != NONE or vertex == draft.root)


@step
def _take_in(arcs: Arcs, back: Indices, draft: Draft, search: Search, seed: Seed, vertex: int) -> float:
    """Returns what is saved, which is often less than nothing."""
    cheapest = NONE
    draft.tally[WORK] += 10 + 2 * (arcs.end[vertex + 1] - arcs.end[vertex])
    for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
        if _holds(draft, arcs.tail[arc]) and (cheapest == NONE or arcs.cost[arc] < arcs.cost[cheapest]):
            cheapest = arc
    if cheapest == NONE:
        return -np.inf
    saved, draft.is_kept[vertex] = hang(arcs, draft, vertex, cheapest), True
    count = arcs.start[vertex + 1] - arcs.start[vertex]
    first = below(seed, count)
    for turn in range(count):
        arc = arcs.start[vertex] + (first + turn) % count
        head = arcs.head[arc]
        is_new = draft.into[head] != arc and head != arcs.tail[draft.into[vertex]]
        if _holds(draft, head) and is_new and has_room(draft):
            saved += _splice(arcs, back, draft, arc)
    # A fork that has lost an arc may no longer pay for itself.
    for arc in draft.former[: draft.tally[EDITS]]:
        for side in range(0 if arc == NONE else 2):
            end = arcs.head[arc] if side else arcs.tail[arc]
            if draft.into[end] != NONE and not draft.is_kept[end] and has_room(draft):
                saved += exchange(arcs, draft, search, end, True, NEARBY)
    draft.is_kept[vertex] = False
    return saved + trim(arcs, draft, vertex)


@step
def _splice(arcs: Arcs, back: Indices, draft: Draft, arc: int) -> float:
    """Add an arc or its reverse and take a key path out of its cycle, unless that costs more."""
    top = _meeting(arcs, draft, arcs.tail[arc], arcs.head[arc])
    gain, cut = _best_cut(arcs, back, draft, arc, top)
    other_gain, other_cut = _best_cut(arcs, back, draft, back[arc], top)
    if other_gain > gain:
        gain, cut, arc = other_gain, other_cut, back[arc]
    saved = 0.0
    while gain >= 0:
        vertex = arcs.head[arc]
        old = draft.into[vertex]
        saved += hang(arcs, draft, vertex, arc)
        if vertex == cut:
            return saved + trim(arcs, draft, arcs.tail[old])
        arc = back[old]
    return 0.0


@step
def _meeting(arcs: Arcs, draft: Draft, one: int, other: int) -> int:
    """The lowest vertex above both. They climb in turn."""
    stamp = new_stamp(draft)
    draft.mark[other] = stamp
    while draft.mark[one] != stamp:
        draft.mark[one] = stamp
        draft.tally[WORK] += 2
        if other == draft.root:
            one = arcs.tail[draft.into[one]]
        else:
            one, other = arcs.tail[draft.into[other]], one
    return one


@step
def _best_cut(arcs: Arcs, back: Indices, draft: Draft, arc: int, top: int) -> tuple[float, int]:
    """The gain of the best key path to drop between a new arc's head and `top`, and that path's lower end.

    The arcs from there down to the head are turned round.
    """
    best, cut = -np.inf, NONE
    vertex, paid = (top, np.inf) if arc == NONE else (arcs.head[arc], arcs.cost[arc])
    while vertex != top and paid < np.inf:
        low, freed, turned = vertex, 0.0, 0.0
        while vertex == low or (vertex != top and not is_key(draft, vertex)):
            old = draft.into[vertex]
            freed += arcs.cost[old]
            turned += np.inf if back[old] == NONE else arcs.cost[back[old]]
            vertex = arcs.tail[old]
            draft.tally[WORK] += 2
        if freed - paid > best:
            best, cut = freed - paid, low
        paid += turned - freed
    return best, cut
