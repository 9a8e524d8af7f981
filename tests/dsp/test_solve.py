import math
import os
import statistics
import subprocess
import sys

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dsp
from benchmarks.quality import ratios
from tests.dsp.reference import assert_valid, optimum


def digraph(*arcs):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(arcs)
    return graph


@st.composite
def instances(draw):
    size = draw(st.integers(1, 9))
    nodes = st.integers(0, size - 1)
    costs = st.one_of(st.integers(0, 9), st.floats(0, 100))
    spanning = [(draw(st.integers(0, v - 1)), v, draw(costs)) for v in range(1, size)]
    graph = digraph(*spanning, *draw(st.lists(st.tuples(nodes, nodes, costs), max_size=25)))
    graph.add_node(0)
    return graph, draw(st.lists(nodes, max_size=5))


@given(instances())
def test_trees_are_valid_and_within_the_guarantee(instance):
    graph, terminals = instance
    best, k = optimum(graph, 0, terminals), max(len(set(terminals) - {0}), 1)
    one, two = (dsp.steiner_tree(graph, 0, terminals, level=level) for level in (1, 2))
    for tree in (one, two):
        assert_valid(tree, graph, 0, terminals)
    assert best - 1e-9 <= two.cost <= one.cost <= k * best + 1e-9
    assert two.cost <= (math.sqrt(8 * k) - 0.4494 * math.log(k)) * best + 1e-9


@given(instances())
def test_the_shortest_path_tree_gives_each_terminal_its_shortest_path(instance):
    graph, terminals = instance
    tree = dsp.steiner_tree(graph, 0, terminals, algorithm="spt")
    assert_valid(tree, graph, 0, terminals)
    for terminal in terminals:
        depth = nx.dijkstra_path_length(tree.to_networkx(), 0, terminal)
        assert depth == pytest.approx(nx.dijkstra_path_length(graph, 0, terminal))


def test_level_2_finds_the_optimum_of_figure_4():
    n, epsilon = 12, 0.001
    terminals = list(range(1, n + 2))
    graph = digraph(
        *[("root", v, 1) for v in [*terminals, "s"]],
        *[("s", v, epsilon) for v in terminals[:-1]],
        ("s", n + 1, n + epsilon),
    )
    assert dsp.steiner_tree(graph, "root", terminals).cost == pytest.approx(2 + n * epsilon)
    assert dsp.steiner_tree(graph, "root", terminals, level=1).cost == n + 1


@pytest.mark.parametrize("name", ["steinlib-B", "steinlib-I080"])
def test_level_2_averages_within_two_percent_of_the_optimum(data, name):
    found = ratios(data / name, level=2)
    assert min(found) >= 1
    assert statistics.mean(found) <= 1.02


def test_a_cycle_of_zero_costs():
    graph = digraph((0, 1, 0), (1, 2, 0), (2, 0, 0), (2, 1, 0), (2, 3, 0))
    tree = dsp.steiner_tree(graph, 0, [3, 1])
    assert (tree.arcs, tree.cost) == ([(0, 1), (1, 2), (2, 3)], 0)


def test_undirected_edges_go_both_ways_and_the_cheapest_parallel_one_counts():
    graph = nx.MultiGraph([(("a", 1), frozenset(), {"km": 5}), (("a", 1), frozenset(), {"km": 2})])
    tree = dsp.steiner_tree(graph, frozenset(), [("a", 1)], weight="km")
    assert list(tree.to_networkx().edges(data="km")) == [(frozenset(), ("a", 1), 2)]


def test_a_prepared_network_is_a_snapshot_with_its_own_weight():
    graph = nx.DiGraph([(0, 1, {"km": 7})])
    network = dsp.prepare(graph, "km")
    graph.clear()
    assert dsp.steiner_tree(network, 0, iter([1])).cost == 7
    assert network.path(0, 1) == [0, 1]
    with pytest.raises(dsp.SteinerError, match="prepared with weight='km'"):
        dsp.steiner_tree(network, 0, [1], weight="miles")


def test_results_do_not_depend_on_hashing():
    program = (
        "import dsp, networkx as nx;"
        "graph = nx.relabel_nodes(nx.grid_2d_graph(6, 6), str);"
        "print(dsp.steiner_tree(graph, '(0, 0)', set(list(graph)[3::4])).arcs)"
    )
    outputs = {
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("cost", [-1, math.nan, math.inf, "3", None, 10**400])
def test_a_bad_cost_names_its_arc(cost):
    with pytest.raises(dsp.InvalidCostError, match="'a' -> 'b'"):
        dsp.steiner_tree(digraph(("a", "b", cost)), "a", ["b"])


@pytest.mark.parametrize(
    ("root", "terminals", "options", "error", "message"),
    [
        ("x", ["b"], {}, dsp.UnknownNodeError, "root 'x'"),
        ("a", ["b", "y"], {}, dsp.UnknownNodeError, "terminal 'y'"),
        ("b", ["a"], {}, dsp.UnreachableError, "terminal 'a' cannot be reached from root 'b'"),
        ("a", ["b"], {"algorithm": "best"}, dsp.SteinerError, "'best'; expected one of fasterdsp"),
        ("a", ["b"], {"level": 0}, dsp.SteinerError, "level 0"),
    ],
)
def test_a_bad_request_names_its_cause(root, terminals, options, error, message):
    with pytest.raises(error, match=message):
        dsp.steiner_tree(digraph(("a", "b", 1)), root, terminals, **options)


def test_a_graph_past_the_limit_is_refused():
    with pytest.raises(dsp.SteinerError, match="limit is 10,000"):
        dsp.prepare(nx.empty_graph(10_001))
