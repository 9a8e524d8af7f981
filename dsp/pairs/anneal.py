"""Simulated annealing, whose step takes some receivers' paths out of the trees and lays them again."""

import math

import numpy as np

from dsp.compiled import NONE, Flags, Indices, kernel, step
from dsp.pairs.branches import Search, Whim, serve
from dsp.pairs.draft import Draft, Lists, Posed, copy_draft, lay, weigh
from dsp.refinement.chance import Seed, below, fraction


@kernel
def anneal(
    posed: Posed,
    drafts: tuple[Draft, Draft, Draft],
    search: Search,
    lists: Lists,
    seed: Seed,
    work: float,
    heat: tuple[float, float],
) -> None:
    """The drafts are the best, the present and a spare one. It cools from one `heat` to the other.

    If the present one is empty, its receivers are served in their order, and that is all.
    """
    best, present, trial = drafts
    count, left = len(posed.ends), work
    order, is_out = np.arange(count).astype(np.int32), np.zeros(count, np.bool_)
    if not present.is_laid.any():
        for receiver in order:
            serve(posed, present, search, lists, int(receiver), 0, Whim(0.0, 0, NONE))
        return
    (least_faults, least_cost), (faults, cost) = weigh(posed, best), weigh(posed, present)
    while left > 0:
        copy_draft(present, trial)
        shunned, spent = _take_out(posed, trial, is_out, seed, faults > 0)
        whim = Whim(1.5 * max(fraction(seed) - 0.3, 0.0), below(seed, 1 << 12), shunned)
        left -= spent + trial.into.size / 8
        _shuffle(order, seed)
        for receiver in order:
            if is_out[receiver]:
                is_out[receiver] = False
                left -= serve(posed, trial, search, lists, int(receiver), below(seed, 2), whim)
        new_faults, new_cost = weigh(posed, trial)
        leeway = -(heat[1] + (heat[0] - heat[1]) * max(left, 0) / work) * math.log(fraction(seed))
        if new_faults < faults or (new_faults == faults and new_cost <= cost + leeway):
            present, trial, faults, cost = trial, present, new_faults, new_cost
            if faults < least_faults or (faults == least_faults and cost < least_cost):
                copy_draft(present, best)
                least_faults, least_cost = faults, cost
    copy_draft(present, trial)


@step
def _take_out(posed: Posed, draft: Draft, is_out: Flags, seed: Seed, has_faults: bool) -> tuple[int, int]:
    """All that lies below some vertices on the paths of one receiver or a few. Returns an arc to shun."""
    count, shunned, work = len(posed.ends), NONE, 20
    receiver = below(seed, count)
    for _ in range(count if has_faults and fraction(seed) < 0.5 else 0):
        receiver = receiver if draft.faults[receiver] else (receiver + 1) % count
    while True:
        copy, both = below(seed, 2), fraction(seed) < 0.6
        top = _on_path(posed, draft, receiver, copy, seed)
        if top != NONE:
            if shunned == NONE and fraction(seed) < 0.5:
                shunned = draft.into[copy, top] + copy * len(posed.arcs.head)
            for other in range(count):
                vertex = posed.ends[other, copy] if draft.is_laid[other, copy] else posed.roots[copy]
                while vertex != top and vertex != posed.roots[copy]:
                    vertex, work = posed.arcs.tail[draft.into[copy, vertex]], work + 1
                if vertex == top:
                    is_out[other] = True
                    lay(posed, draft, other, copy, False)
                    lay(posed, draft, other, 1 - copy, draft.is_laid[other, 1 - copy] and not both)
        if fraction(seed) < 0.5:
            return shunned, work // 2
        receiver = receiver if fraction(seed) < 0.4 else below(seed, count)


@step
def _on_path(posed: Posed, draft: Draft, receiver: int, copy: int, seed: Seed) -> int:
    """Any vertex but the root, or NONE. Each set of receivers that lies below one is as likely."""
    chosen, seen, uses = NONE, 0, 0
    vertex = posed.ends[receiver, copy] if draft.is_laid[receiver, copy] else posed.roots[copy]
    start = length = 0
    while vertex != posed.roots[copy]:
        if draft.uses[copy, vertex] != uses:
            uses, seen, length = draft.uses[copy, vertex], seen + 1, 0
            start = seen if not below(seed, seen) else start
        length += 1
        if start == seen and not below(seed, length):
            chosen = vertex
        vertex = posed.arcs.tail[draft.into[copy, vertex]]
    return chosen


@step
def _shuffle(order: Indices, seed: Seed) -> None:
    for place in range(1, len(order)):
        other = below(seed, place + 1)
        order[place], order[other] = order[other], order[place]
