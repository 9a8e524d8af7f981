"""Of the trees that have one shape and the same costs link by link, the one on the emptiest links."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Set
from itertools import combinations
from typing import NamedTuple

import numpy as np

from controller.model import Link
from controller.routing.graph import WeightedGraph
from controller.routing.solving import Parents

_ROUNDING = 1 + 1e-9


class Leeway(NamedTuple):
    """What may change in a tree."""

    terminals: Set[int]
    kept: Container[Link]
    shunned: Container[int]
    """Switches that it must not gain."""
    may_replace: Callable[[Link, Link], bool]
    """Whether the first link may give way to the second."""


class _Choice(NamedTuple):
    """A place for what lies below one switch. The least is the best."""

    loads: list[float]
    """Of its links, the fullest first."""
    changes: int
    links: list[Link]


def tied_links(graph: WeightedGraph) -> Iterator[list[Link]]:
    """Links of one weight that leave a switch, or enter one, and begin or end equally cheap paths."""
    alike: defaultdict[tuple[bool, int, float], list[Link]] = defaultdict(list)
    for link, weight in graph.tolled.items():
        alike[True, link.tail.dpid, weight].append(link)
        alike[False, link.head.dpid, weight].append(link)
    weights_at: defaultdict[tuple[bool, int], set[float]] = defaultdict(set)
    for leave, dpid, weight in alike:
        weights_at[leave, dpid].add(weight)
    for (leave, dpid, weight), links in alike.items():
        # A path can stand for another only link by link, so the two must go on with equal weights or meet.
        ends = [link[leave].dpid for link in links]
        if len(links) > 1 and any(
            one == other or not weights_at[leave, one].isdisjoint(weights_at[leave, other])
            for one, other in combinations(ends, 2)
        ):
            table = graph.network.paths.distance
            table, far = table if leave else table.T, list(map(graph.place, ends))
            own = table[graph.place(dpid)]
            is_shortest = (table[far] + weight <= own * _ROUNDING) & (own < np.inf)
            is_tied = (is_shortest & (is_shortest.sum(axis=0) > 1)).any(axis=1)
            if is_tied.any():
                yield [link for link, flag in zip(links, is_tied.tolist(), strict=True) if flag]


def spread(
    graph: WeightedGraph, root: int, parents: Parents, leeway: Leeway, load: Callable[[Link], float]
) -> Parents:
    """Each switch that only passes the stream on may give way to another, and each link to a parallel one."""
    fixed, weights = {root, *leeway.terminals}, graph.tolled
    children: dict[int, list[Link]] = {}
    for link in parents.values():
        children.setdefault(link.tail.dpid, []).append(link)
        if link in leeway.kept:
            fixed.update((link.tail.dpid, link.head.dpid))
    order, above = [root], {root: (root, 0.0)}
    for dpid in order:
        anchor, depth = (dpid, 0.0) if dpid in fixed else above[dpid]
        for link in children.get(dpid, ()):
            order.append(link.head.dpid)
            above[link.head.dpid] = anchor, depth + weights[link]

    def ways_in(own: Link, head: int) -> list[Link]:
        """The links that can stand for one of the tree's, if its head has become another."""
        if own in leeway.kept:
            return [own]
        if (tail := own.tail.dpid) in fixed:
            links = graph.parallel.get((tail, head), [])
        else:
            anchor, depth = above[tail]
            near = graph.within(anchor, depth * _ROUNDING)
            links = [
                k
                for k in graph.entering(head)
                if k.tail.dpid == tail or (is_free(k.tail.dpid) and near(k.tail.dpid))
            ]
        return [
            k for k in links if k == own or (weights.get(k) == weights[own] and leeway.may_replace(own, k))
        ]

    def is_free(dpid: int) -> bool:
        return dpid not in above and dpid not in leeway.shunned

    choices: dict[int, dict[int, _Choice]] = {}
    for dpid in reversed(order):
        branches: list[dict[int, _Choice]] = []
        for own in children.get(dpid, ()):
            branches.append(best := dict[int, _Choice]())
            for head, below in choices.pop(own.head.dpid).items():
                for link in ways_in(own, head):
                    loads = sorted([load(link), *below.loads], reverse=True)
                    choice = _Choice(loads, below.changes + (link != own), [link, *below.links])
                    best[link.tail.dpid] = min(best.get(link.tail.dpid, choice), choice)
        places = set(branches[0]).intersection(*branches[1:]) if branches else {dpid}
        choices[dpid] = {place: _joined([branch[place] for branch in branches]) for place in places}
    found = {link.head.dpid: link for link in choices[root][root].links}
    # Two branches may have chosen the same switch.
    return found if len(found) == len(parents) else parents


def _joined(parts: list[_Choice]) -> _Choice:
    if len(parts) == 1:
        return parts[0]
    loads = sorted([load for part in parts for load in part.loads], reverse=True)
    return _Choice(
        loads, sum(part.changes for part in parts), [link for part in parts for link in part.links]
    )
