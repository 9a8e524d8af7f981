"""`steiner_pair`, against trying every pair of trees and against networkx's connectivity."""

import itertools
import math
import random
from typing import NamedTuple

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsp
import topologies

DISJOINT = st.sampled_from(["links", "nodes"])


class Case(NamedTuple):
    graph: nx.MultiDiGraph
    roots: tuple
    terminals: list
    options: dict

    def solve(self, **more):
        return dsp.steiner_pair(self.graph, self.roots, self.terminals, **self.options, **more)

    def path(self, tree, end):
        """`tree` gives the edge into each node."""
        return [*self.path(tree, tree[end][0]), tree[end]] if end in tree else []

    def delay(self, path):
        return sum(self.graph.edges[edge]["delay"] for edge in path)

    def hazards(self, tree, copy, terminal):
        path = self.path(tree, terminal[copy])
        found = {cable(edge) for edge in path}
        found |= {
            name for name, edges in self.options.get("risks", {}).items() if found & set(map(cable, edges))
        }
        if self.options["disjoint"] == "nodes":
            own = {a for a, b in (self.roots, terminal) if a == b}
            found |= {self.roots[copy], *(head for _, head, _ in path)} - own
        return found

    def trees(self, copy):
        """Each with its cost, and with each terminal's hazards and delay."""
        root, ends = self.roots[copy], [terminal[copy] for terminal in self.terminals]
        ways = [nx.all_simple_edge_paths(self.graph, root, end) for end in set(ends) - {root}]
        for paths in itertools.product(*ways):
            edges = set().union(*paths)
            if len(tree := {edge[1]: edge for edge in edges}) == len(edges):
                yield self.judged(tree, copy)

    def judged(self, tree, copy):
        cost = sum(self.graph.edges[edge]["weight"] for edge in tree.values())
        delays = [self.delay(self.path(tree, terminal[copy])) for terminal in self.terminals]
        return cost, [self.hazards(tree, copy, terminal) for terminal in self.terminals], delays

    def score(self, main, backup):
        """For each terminal, what its paths share and whether they are skewed; and the cost."""
        most = self.options.get("max_skew", math.inf)
        faults = [
            (a & b, abs(x - y) > most)
            for a, b, x, y in zip(main[1], backup[1], main[2], backup[2], strict=True)
        ]
        return faults, main[0] + backup[0]

    def scores(self):
        most = self.options.get("max_delay", math.inf)
        timely = ([tree for tree in self.trees(copy) if max(tree[2]) <= most] for copy in range(2))
        return [self.score(*pair) for pair in itertools.product(*timely)]

    def check(self, pair):
        """That it is two trees, and is what it says. Returns its score."""
        trees = [{edge[1]: edge for edge in edges} for edges in pair.edges]
        for copy, tree in enumerate(pair):
            shape, ends = tree.to_networkx(), {terminal[copy] for terminal in self.terminals}
            assert nx.is_arborescence(shape)
            assert shape.in_degree(self.roots[copy]) == 0
            assert {node for node in shape if not shape[node]} <= ends <= set(shape)
            assert max(tree.delays.values()) <= self.options.get("max_delay", math.inf)
        faults, cost = self.score(*map(self.judged, trees, range(2)))
        said = {
            terminal: ({*each.nodes, *map(cable, each.cables), *each.risks}, each.is_skewed)
            for terminal, each in pair.unprotected.items()
        }
        assert said == {t: fault for t, fault in zip(self.terminals, faults, strict=True) if any(fault)}
        assert pair.lower_bound <= pair.cost == cost
        return faults, cost


def cable(edge):
    return frozenset(edge[:2]), edge[2]


def unprotected(score):
    return sum(map(any, score[0]))


def rank(score):
    return unprotected(score), sum(2 * len(shared) + is_skewed for shared, is_skewed in score[0]), score[1]


@st.composite
def cases(draw, is_plain=False):
    """A plain one has terminals of one node, and neither risks nor limits."""
    rng = random.Random(draw(st.integers(0, 10**6)))
    size, graph = rng.randint(3, 6), nx.MultiDiGraph()
    cables = [(rng.randrange(node), node) for node in range(1, size)]
    for key, (a, b) in enumerate(cables + [rng.sample(range(size), 2) for _ in range(rng.randint(1, 4))]):
        for edge in [(a, b), (b, a)][: 1 + (key < len(cables) or rng.random() < 0.8)]:
            graph.add_edge(*edge, key, weight=rng.randint(0, 9), delay=rng.randint(1, 5))
    ends = rng.sample(range(size), rng.randint(1, 3))
    terminals = [(end, end if is_plain or rng.random() < 0.6 else rng.randrange(size)) for end in ends]
    options = {"disjoint": draw(DISJOINT), "delay": "delay"}
    if not is_plain:
        extras = {
            "risks": {"duct": rng.sample(list(graph.edges), 2)},
            "max_skew": rng.randint(0, 4),
            "max_delay": rng.randint(4, 12),
        }
        options |= {name: value for name, value in extras.items() if rng.random() < 0.4}
    return Case(graph, (0, rng.choice([0, 0, 1])), terminals, options)


@given(cases(is_plain=True))
@settings(max_examples=150)
def test_each_terminal_shares_only_what_no_two_paths_can_avoid(case):
    scores, pair = case.scores(), case.solve(effort=0.01)
    inevitable = [
        set.intersection(*(faults[at][0] for faults, _ in scores)) for at in range(len(case.terminals))
    ]
    assert [shared for shared, _ in case.check(pair)[0]] == inevitable
    assert all(exposure.is_inevitable for exposure in pair.unprotected.values())


@given(cases())
@settings(max_examples=120)
@pytest.mark.slow
def test_exact_finds_the_best_pair_and_the_search_a_valid_one(case):
    if not (scores := case.scores()):
        with pytest.raises(dsp.DelayError):
            case.solve()
        return
    best, exact = min(map(rank, scores)), case.solve(algorithm="exact")
    assert (rank(case.check(exact)), exact.gap) == (best, 0)
    assert rank(case.check(case.solve())) >= best


@given(cases(is_plain=True))
def test_the_search_finds_the_optimum_of_a_small_case(case):
    assert rank(case.check(case.solve())) == min(map(rank, case.scores()))


@pytest.mark.parametrize("name", ["topozoo/Geant2012", "topozoo/TataNld", "germany50", "topozoo/Uninett2010"])
@pytest.mark.parametrize("disjoint", ["links", "nodes"])
def test_on_a_real_map_all_nodes_with_two_paths_are_protected_at_once(name, disjoint):
    graph = topologies.load(name)
    plain, root = nx.Graph(graph), max(graph, key=graph.degree)
    parts = nx.k_edge_components(plain, 2) if disjoint == "links" else nx.biconnected_components(plain)
    safe = set().union(*(part for part in parts if root in part and len(part) > 2))
    pair = dsp.steiner_pair(graph, root, graph, disjoint, effort=0.01)
    assert set(graph) - set(pair.unprotected) == safe
    trees = [tree.to_networkx() for tree in pair]
    for node in safe - {root}:
        main, backup = (nx.shortest_path(tree, root, node) for tree in trees)
        assert not set(map(frozenset, itertools.pairwise(main))) & set(
            map(frozenset, itertools.pairwise(backup))
        )
        assert disjoint == "links" or set(main) & set(backup) == {root, node}


def test_a_ring_has_no_two_disjoint_trees_but_has_a_pair():
    main, backup = pair = dsp.steiner_pair(nx.cycle_graph(6), 0, [2, 4])
    assert (pair.unprotected, pair.cost) == ({}, 8)
    assert {arc[::-1] for arc in main.arcs} & set(backup.arcs)


def test_a_terminal_may_want_one_copy_and_a_copy_may_be_kept_off_an_edge():
    def backup_weight(tail, head, _):
        return None if {tail, head} == {0, 1} else 1

    main, backup = dsp.steiner_pair(nx.cycle_graph(5), 0, [1, (None, 4)], backup_weight=backup_weight)
    assert (main.arcs, backup.arcs) == ([(0, 1)], [(0, 4), (4, 3), (3, 2), (2, 1)])


def test_a_limit_on_skew_makes_the_quick_copy_go_a_longer_way():
    graph = nx.Graph([(0, 9), (0, 1), (1, 2), (2, 9), (0, 3), (3, 4), (4, 9)])
    assert dsp.steiner_pair(graph, 0, [9], max_skew=2).cost == 4
    pair = dsp.steiner_pair(graph, 0, [9], max_skew=1)
    assert (pair.cost, pair.skews, pair.unprotected) == (6, {9: 0}, {})


def test_a_limit_on_stretch_holds_even_if_the_paths_must_then_meet():
    pair = dsp.steiner_pair(nx.cycle_graph(5), 0, [1, 2], max_stretch=1.5)
    assert [tree.delays[1] for tree in pair] == [1, 1]
    assert pair.unprotected[1] == dsp.Exposure([], [(0, 1)], [], False, False)


def test_the_same_graph_gives_the_same_pair_prepared_or_not():
    graph = topologies.load("germany50")
    root, *terminals = list(graph)[::6]
    assert dsp.steiner_pair(graph, root, terminals) == dsp.steiner_pair(
        dsp.prepare_pair(graph), root, terminals
    )


def test_no_terminals_give_two_empty_trees():
    for algorithm in "search", "exact":
        assert [t.arcs for t in dsp.steiner_pair(nx.empty_graph(1), 0, [0], algorithm=algorithm)] == [[], []]
        assert dsp.steiner_pair(nx.path_graph(2), 0, [], algorithm=algorithm).cost == 0


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"terminals": [7]}, dsp.UnknownNodeError, "terminal 7 is not in the graph"),
        ({"root": (0, 7)}, dsp.UnknownNodeError, "root 7 is not in the graph"),
        ({"terminals": ["alone"]}, dsp.UnreachableError, "'alone' cannot be reached from root 0"),
        ({"disjoint": "cables"}, dsp.SteinerError, "expected links or nodes"),
        ({"algorithm": "spt"}, dsp.SteinerError, "expected search or exact"),
        ({"risks": {"duct": [(0, 2)]}}, dsp.UnknownNodeError, r"\(0, 2\) of risk 'duct' is not in the graph"),
        ({"max_skew": -1}, dsp.SteinerError, "max_skew is -1"),
        ({"max_delay": 1}, dsp.DelayError, "its least delay is 2"),
        ({"delay": "ms"}, dsp.InvalidCostError, "has no attribute 'ms'"),
        ({"backup_weight": lambda *_: -1}, dsp.InvalidCostError, "costs -1"),
    ],
)
def test_bad_arguments_are_named(arguments, error, words):
    graph = nx.cycle_graph(4)
    graph.add_node("alone")
    with pytest.raises(error, match=words):
        dsp.steiner_pair(**{"graph": graph, "root": 0, "terminals": [2]} | arguments)
