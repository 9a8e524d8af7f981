import itertools
import math
import os
import random
import subprocess
import sys

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dsp
from dsp.algorithms import table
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
    trees = [dsp.steiner_tree(graph, 0, terminals, level=level, refine=False) for level in (1, 2, 3, 4)]
    one, two, three, four = (tree.cost for tree in trees)
    for tree in trees:
        assert_valid(tree, graph, 0, terminals)
    assert best - 1e-9 <= four <= three + 1e-9 <= two + 2e-9 <= one + 3e-9 <= k * best + 1e-8
    assert two <= (math.sqrt(8 * k) - 0.4494 * math.log(k)) * best + 1e-9


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("algorithm", dsp.ALGORITHMS)
@given(instances(), st.integers(2, 3))
def test_the_optimum_lies_between_the_bound_and_the_cost(algorithm, refine, instance, level):
    graph, terminals = instance
    tree = dsp.steiner_tree(graph, 0, terminals, algorithm=algorithm, level=level, refine=refine)
    best = optimum(graph, 0, terminals)
    assert_valid(tree, graph, 0, terminals)
    assert tree.lower_bound <= best * (1 + 1e-14) and best <= tree.cost * (1 + 1e-14)
    if algorithm == "exact":
        assert tree.cost == pytest.approx(best)
        assert tree.gap == 0


@pytest.mark.parametrize("seed", range(12))
def test_refinement_and_the_mip_agree_where_the_first_bound_is_not_enough(seed):
    chance = random.Random(seed)
    graph = nx.DiGraph((0, middle) for middle in range(1, 25))
    graph.add_edges_from((middle, -end) for end in range(1, 25) for middle in chance.sample(range(1, 25), 4))
    for _, _, data in graph.edges(data=True):
        data["weight"] = chance.randint(90, 110) if seed % 2 else chance.uniform(0.9, 1.1)
    terminals = range(-24, 0)
    tree = dsp.steiner_tree(graph, 0, terminals)
    mip, both = (dsp.steiner_tree(graph, 0, terminals, algorithm="exact", refine=r) for r in (False, True))
    assert_valid(tree, graph, 0, terminals)
    assert both.cost == pytest.approx(mip.cost)
    assert tree.lower_bound <= mip.cost <= tree.cost + 1e-9


@given(instances(), st.data())
def test_amended_paths_equal_fresh_ones(instance, data):
    graph, nodes = instance[0], st.sampled_from(list(instance[0]))
    network = dsp.prepare(graph)
    for tail, head, cost in data.draw(st.lists(st.tuples(nodes, nodes, st.integers(-5, 9)), max_size=6)):
        graph.add_edge(tail, head, weight=cost)
        if cost < 0:
            graph.remove_edge(tail, head)
        network, fresh = dsp.prepare(graph, earlier=network), nx.floyd_warshall(graph)
        for one, other in itertools.product(graph, repeat=2):
            assert network.distance(one, other) == pytest.approx(fresh[one][other])
            if fresh[one][other] < math.inf:
                walked = nx.path_weight(graph, network.path(one, other), "weight")
                assert walked == pytest.approx(fresh[one][other])


@pytest.mark.parametrize("options", [{"level": 3}, {"algorithm": "charikar"}])
def test_a_long_run_reports_progress_and_can_be_stopped(options):
    graph, shares = nx.grid_2d_graph(6, 6), []

    def stop_midway(done):
        shares.append(done)
        if done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dsp.steiner_tree(graph, (0, 0), list(graph)[3::4], progress=stop_midway, **options)
    assert shares == sorted(shares)


def test_a_mip_that_runs_out_of_time_returns_a_tree_and_its_bound():
    graph = nx.hypercube_graph(7)
    root, *terminals = [node for node in graph if sum(node) % 2]
    nx.set_edge_attributes(graph, 1, "weight")
    tree = dsp.steiner_tree(graph, root, terminals, algorithm="exact", time_limit=0.05)
    assert_valid(tree, graph, root, terminals)
    assert len(terminals) <= tree.lower_bound < tree.cost


def test_warming_up_leaves_nothing_to_compile(data):
    program = (
        "import dsp, sys, topologies, numba.core.dispatcher as d; dsp.warm_up(); d.Dispatcher.compile = None;"
        "g = topologies.read(sys.argv[1]); dsp.steiner_tree(g, g.graph['root'], g.graph['terminals']);"
        "dsp.steiner_tree(g, g.graph['root'], g.graph['terminals'], max_stretch=1.5);"
        "dsp.steiner_pair(g, g.graph['root'], g.graph['terminals'], max_stretch=1.5, effort=0.01);"
        "import networkx as nx; g = nx.hypercube_graph(4); r, *t = [n for n in g if sum(n) % 2];"
        "[dsp.steiner_tree(g, r, t[:k], None, a, level, max_stretch=s, time_limit=0.1)"
        " for a in dsp.ALGORITHMS for level, k in ((1, 7), (2, 7), (3, 3)) for s in (None, 1.5)];"
        "[dsp.steiner_pair(g, r, t[:2], d, algorithm=a, max_skew=0, time_limit=0.1, effort=0.01)"
        " for a in ('search', 'exact') for d in ('links', 'nodes')]"
    )
    done = subprocess.run([sys.executable, "-c", program, data / "steinlib-C/c18.stp"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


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

    def cost(**options):
        return dsp.steiner_tree(graph, "root", terminals, refine=False, **options).cost

    assert cost() == cost(level=3) == cost(algorithm="charikar") == pytest.approx(2 + n * epsilon)
    assert cost(level=1) == n + 1
    assert cost(algorithm="roos") >= n / 2 * 2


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


@pytest.mark.slow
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


def test_a_large_graph_is_solved_without_the_paths_between_all_pairs():
    graph = nx.grid_2d_graph(150, 150)
    nx.set_edge_attributes(graph, 1, "weight")
    root, *terminals = random.Random(1).sample(list(graph), 30)
    network = dsp.prepare(graph)
    assert_valid(dsp.steiner_tree(network, root, terminals), graph, root, terminals)
    assert network.distance((0, 0), (149, 149)) == 298
    with pytest.raises(dsp.LimitError, match="limit for all pairs is 10,000"):
        _ = network.paths


def test_many_terminals_with_tied_costs():
    graph = nx.grid_2d_graph(70, 70)
    assert dsp.steiner_tree(graph, (0, 0), graph, refine=False).cost == len(graph) - 1


@given(instances())
def test_level_2_keeps_its_guarantee_with_the_least_budget(instance):
    graph, terminals = instance
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "_LEAST_WORK", 1)
        patch.setattr(table, "_WORK_AN_ARC", 0)
        tree = dsp.steiner_tree(graph, 0, terminals, refine=False)
    assert_valid(tree, graph, 0, terminals)
    best = dsp.steiner_tree(graph, 0, terminals, algorithm="exact").cost
    assert tree.cost <= table.guarantee(max(len(set(terminals) - {0}), 1)) * best * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_every_stage_of_refinement_gives_a_valid_tree_on_one_way_arcs(seed):
    rng, graph = random.Random(seed), nx.DiGraph(nx.hypercube_graph(7))
    graph.remove_edges_from(rng.sample(list(graph.edges), 60))
    nx.set_edge_attributes(
        graph, {arc: rng.choice([0, 1.5] + [10, 11] * 20) for arc in graph.edges}, "weight"
    )
    root, *terminals = [node for node in graph if sum(node) % 2]
    network = dsp.prepare(graph)
    usual = dsp.steiner_tree(network, root, terminals)
    _ = network.paths
    assert dsp.steiner_tree(network, root, terminals) == usual
    harder = dsp.steiner_tree(network, root, terminals, effort=12)
    for tree in usual, harder:
        assert_valid(tree, graph, root, terminals)
        assert tree.lower_bound <= min(usual.cost, harder.cost)


@pytest.mark.parametrize("effort", [0, -1, 1001, math.nan, "2"])
def test_a_wrong_effort_is_refused(effort):
    with pytest.raises(dsp.SteinerError, match="the effort is"):
        dsp.steiner_tree(nx.path_graph(2), 0, [1], effort=effort)


def test_a_level_past_the_limit_is_refused_with_one_that_works():
    graph = nx.grid_2d_graph(12, 12)
    with pytest.raises(dsp.LimitError, match="use level 4"):
        dsp.steiner_tree(graph, (0, 0), list(graph)[::5], level=9)


@pytest.mark.parametrize(("held", "asked"), [("weight", "wieght"), ("km", "length"), ("cost", "weight")])
def test_costs_under_another_name_are_not_taken_for_no_costs(held, asked):
    graph = nx.Graph([(0, 1, {held: 5}), (1, 2, {held: 7})])
    with pytest.raises(dsp.InvalidCostError, match=f"no edge has the attribute '{asked}'; choose '{held}'"):
        dsp.steiner_tree(graph, 0, [2], weight=asked)
    assert dsp.steiner_tree(graph, 0, [2], weight=None).cost == 2


def test_a_function_gives_the_costs_and_can_hide_an_edge():
    graph = nx.Graph([(0, 1, {"km": 5}), (1, 2, {"km": 7}), (0, 2, {"km": 1, "closed": True})])
    tree = dsp.steiner_tree(
        graph, 0, [2], weight=lambda u, v, data: None if "closed" in data else 2 * data["km"]
    )
    assert dict(tree.to_networkx().edges) == {(0, 1): {"weight": 10}, (1, 2): {"weight": 14}}
    with pytest.raises(dsp.InvalidCostError, match="costs -1"):
        dsp.prepare(graph, lambda u, v, data: -1)
