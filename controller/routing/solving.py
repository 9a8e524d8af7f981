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
    """Why the chosen algorithm was not used."""


def solve(
    graph: WeightedGraph,
    settings: Routing,
    root: int,
    terminals: list[int],
    limit: Limit | None = None,
    context: dsp.Context | None = None,
) -> Solution:
    """A problem past the limits of the chosen algorithm, or that a user's own fails on, gets the default.

    If the settings are `exclusive`, the error is raised. So is a refusal.
    """
    start = time.perf_counter()
    if len(terminals) == 1 and not (settings.is_users_own or limit):
        path = graph.path(root, terminals[0])
        return Solution(
            {link.head.dpid: link for link in path}, graph.weigh(path), time.perf_counter() - start
        )
    if settings.exclusive and settings.is_users_own:
        limit = None  # Mending a late path would make the tree partly ours.
    posed = graph.timed(limit.delays) if limit else graph.network, root, terminals, "weight"
    fault, allowed = None, limit.allowed(graph, root, terminals) if limit else None
    try:
        algorithm = dsp.load_function(settings.algorithm) if settings.is_users_own else settings.algorithm
        level, refine = settings.level, settings.refine
        tree = dsp.steiner_tree(
            *posed, algorithm, level, refine, max_delay=allowed, time_limit=_EXACT_SECONDS, context=context
        )
    except dsp.SteinerError as error:
        is_the_algorithms = settings.is_users_own or isinstance(error, dsp.LimitError)
        if settings.exclusive or isinstance(error, dsp.RefusedError) or not is_the_algorithms:
            raise
        fault = str(error)
        tree = dsp.steiner_tree(*posed, max_delay=allowed)
    parents = limit.parents(graph, tree) if limit else graph.parents(tree.arcs)
    parents = trimmed(parents, terminals) if settings.is_users_own else parents
    tolls = graph.rank(parents.values()) * graph.toll if graph.ranks else 0.0
    return Solution(parents, max(tree.lower_bound - tolls, 0.0), time.perf_counter() - start, fault)


def maker(settings: Routing, solution: Solution) -> str:
    return "fasterdsp" if solution.fault else settings.algorithm


def usable(graph: WeightedGraph, root: int, working: Parents) -> Parents:
    """What a graph has of a tree, as far as that hangs together. Parents must come first."""
    kept: Parents = {}
    for dpid, link in working.items():
        if link in graph.weights and (link.tail.dpid == root or link.tail.dpid in kept):
            kept[dpid] = link
    return kept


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
        return Solved(self, solve(self.graph, self.settings, self.root, self.terminals, self.limit))


class FirstJob(Job):
    """For a new feed that is far back in the queue, so that a second core shares a cold start."""

    @property
    def task(self) -> str:
        return Prose("finding a first tree for stream %s", self.feed)


class Solved(NamedTuple):
    job: Job
    solution: Solution
