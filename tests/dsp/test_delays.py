import itertools
import math

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dsp


def timed(*arcs, kind=nx.DiGraph):
    return kind([(tail, head, {"weight": cost, "delay": delay}) for tail, head, cost, delay in arcs])


CHAIN = timed(("r", "a", 1, 5), ("a", "b", 1, 5), ("r", "b", 3, 4))


@st.composite
def instances(draw):
    size = draw(st.integers(2, 7))
    nodes, numbers = (
        st.integers(0, size - 1),
        st.one_of(st.integers(0, 9), st.sampled_from([0.1, 0.2, 0.3, 2.7])),
    )
    spanning = [(draw(st.integers(0, v - 1)), v, draw(numbers), draw(numbers)) for v in range(1, size)]
    others = draw(st.lists(st.tuples(nodes, nodes, numbers, numbers), min_size=6, max_size=14))
    graph = timed(*spanning, *others, kind=nx.MultiDiGraph)
    return graph, draw(st.sets(st.integers(1, size - 1), min_size=1)), draw(st.sampled_from([1, 1.1, 1.5, 3]))


def every_tree(graph, terminals):
    """The cost and the terminals' delays of each choice of an arc into each node that reaches them all."""
    nodes = [node for node in graph if node]
    for choice in itertools.product(*(list(graph.in_edges(node, data=True)) for node in nodes)):
        into, used, delays = dict(zip(nodes, choice, strict=True)), set(), {}
        for terminal in terminals:
            path = [terminal]
            while path[-1] and len(path) <= len(graph):
                path.append(into[path[-1]][0])
            used.update(path[:-1])
            delays[terminal] = math.inf if path[-1] else sum(into[node][2]["delay"] for node in path[:-1])
        yield sum(into[node][2]["weight"] for node in used), delays


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"refine": False},
        {"algorithm": "spt"},
        {"algorithm": "exact"},
        {"algorithm": "exact", "refine": False},
    ],
    ids=str,
)
@given(instances())
def test_every_limit_is_kept_and_the_optimum_lies_between_the_bound_and_the_cost(options, instance):
    graph, terminals, stretch = instance
    least = nx.single_source_dijkstra_path_length(graph, 0, weight="delay")
    timely = [
        (cost, delays)
        for cost, delays in every_tree(graph, terminals)
        if all(delays[node] <= stretch * least[node] * (1 + 1e-9) for node in terminals)
    ]
    tree = dsp.steiner_tree(graph, 0, terminals, delay="delay", max_stretch=stretch, **options)
    assert nx.is_arborescence(tree.to_networkx())
    assert any(
        cost == pytest.approx(tree.cost) and delays == pytest.approx(tree.delays) for cost, delays in timely
    )
    best = min(cost for cost, _ in timely)
    assert tree.lower_bound <= best + 1e-9
    assert options.get("algorithm") != "exact" or (tree.cost, tree.gap) == (pytest.approx(best), 0)


@pytest.mark.parametrize(
    ("limits", "cost", "delays"),
    [
        ({}, 2, {"a": 5, "b": 10}),
        ({"max_delay": 10}, 2, {"a": 5, "b": 10}),
        ({"max_delay": 9}, 4, {"a": 5, "b": 4}),
        ({"max_delay": {"a": 5}}, 2, {"a": 5, "b": 10}),
        ({"max_stretch": 2.5, "max_delay": {"b": 9}}, 4, {"a": 5, "b": 4}),
        ({"max_stretch": 2}, 4, {"a": 5, "b": 4}),
    ],
)
def test_limits_and_delays(limits, cost, delays):
    tree = dsp.steiner_tree(dsp.prepare(CHAIN, delay="delay"), "r", "abr", **limits)
    assert (tree.cost, tree.gap, tree.delays) == (cost, 0, delays)


def test_without_delays_the_stretch_is_in_costs():
    graph = nx.Graph([("r", "a", {"weight": 4}), ("r", "b", {"weight": 5}), ("a", "b", {"weight": 3})])
    assert [dsp.steiner_tree(graph, "r", "ab", max_stretch=most).cost for most in (1.3, 1.4)] == [9, 7]


def test_a_repriced_network_keeps_its_delays():
    network = dsp.prepare(CHAIN, delay="delay").repriced({("r", "b"): 7})
    assert dsp.steiner_tree(network, "r", "ab", max_delay=9).cost == 8
    assert dsp.steiner_tree(network.repriced({("r", "b"): math.inf}), "r", "b", max_stretch=1).delays == {
        "b": 10
    }


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_delay": 4.5}, dsp.DelayError, "terminal 'a' .* within a delay of 4.5: its least delay is 5$"),
        ({"max_stretch": 0.9}, dsp.SteinerError, "max_stretch is 0.9; expected a number, 1 or more"),
        ({"max_delay": math.nan}, dsp.SteinerError, "max_delay is nan"),
        ({"max_delay": {"z": 1}}, dsp.UnknownNodeError, "terminal 'z'"),
        ({"delay": "latency"}, dsp.InvalidCostError, "arc 'r' -> 'a' has no attribute 'latency'"),
        ({"delay": lambda u, v, data: -1}, dsp.InvalidCostError, "has the delay -1"),
    ],
)
def test_errors_name_their_cause(options, error, message):
    with pytest.raises(error, match=message):
        dsp.steiner_tree(CHAIN, "r", "ab", **{"delay": "delay"} | options)
