"""Calling the solver, at once or as a job for another thread."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import dsp
from controller.config.routing import Routing
from controller.model import Feed, Link, Prose
from controller.routing.graph import WeightedGraph
from controller.routing.limits import Limit

Parents = dict[int, Link]
"""The link into each switch of a tree, the root apart."""

_EXACT_SECONDS = 2.0


class Solution(NamedTuple):
    parents: Parents
    lower_bound: float
    """Among the trees of no higher rank."""
    seconds: float = 0.0
    """How long the solver took. Only the metrics use it."""
    fault: str | None = None
    """Why the user's own algorithm was not used."""


def solve(
    graph: WeightedGraph, settings: Routing, root: int, terminals: list[int], limit: Limit | None = None
) -> Solution:
    """A problem past the limits of the chosen algorithm, or that a user's own fails on, gets the default."""
    start = time.perf_counter()
    if len(terminals) == 1 and not (settings.is_users_own or limit):
        path = graph.path(root, terminals[0])
        return Solution(
            {link.head.dpid: link for link in path}, graph.weigh(path), time.perf_counter() - start
        )
    posed = graph.timed(limit.delays) if limit else graph.network, root, terminals, "weight"
    fault, allowed = None, limit.allowed(graph, root, terminals) if limit else None
    try:
        algorithm = dsp.load_function(settings.algorithm) if settings.is_users_own else settings.algorithm
        tree = dsp.steiner_tree(
            *posed, algorithm, settings.level, settings.refine, max_delay=allowed, time_limit=_EXACT_SECONDS
        )
    except dsp.SteinerError as error:
        if not (settings.is_users_own or isinstance(error, dsp.LimitError)):
            raise
        fault = str(error) if settings.is_users_own else None
        tree = dsp.steiner_tree(*posed, max_delay=allowed)
    parents = limit.parents(graph, tree) if limit else graph.parents(tree.arcs)
    parents = trimmed(parents, terminals) if settings.is_users_own else parents
    tolls = graph.rank(parents.values()) * graph.toll if graph.ranks else 0.0
    return Solution(parents, max(tree.lower_bound - tolls, 0.0), time.perf_counter() - start, fault)


def trimmed(parents: Parents, terminals: Iterable[int]) -> Parents:
    """Without the branches that lead to no terminal."""
    kept: Parents = {}
    for dpid in terminals:
        while dpid not in kept and (link := parents.get(dpid)):
            kept[dpid] = link
            dpid = link.tail.dpid
    return kept


def quick(settings: Routing) -> Routing:
    """The nearest settings that take little time on any network, and need nothing compiled."""
    algorithm = settings.algorithm if settings.algorithm in ("spt", "tm") else "fasterdsp"
    return settings.model_copy(
        update={"algorithm": algorithm, "level": min(settings.level, 2), "refine": False}
    )


class Job(NamedTuple):
    feed: Feed
    graph: WeightedGraph
    settings: Routing
    root: int
    terminals: list[int]
    limit: Limit | None = None

    @property
    def task(self) -> str:
        return Prose("reviewing the tree of stream %s", self.feed)

    def run(self) -> "Solved":
        return Solved(self, solve(*self[1:]))


class Solved(NamedTuple):
    job: Job
    solution: Solution
