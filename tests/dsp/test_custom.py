"""A user's own algorithm: how it is loaded, what it is given, and what is made of its answer."""

import random
import sys
from pathlib import Path

import networkx as nx
import pytest

import dsp
from tests.dsp.reference import assert_valid, optimum

EXAMPLE = f"{Path(__file__).parents[2] / 'examples/algorithm.py'}:nearest_first"
DIRECT = [("r", "a"), ("r", "b")]


@pytest.fixture
def graph():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("r", "a", 4), ("r", "b", 4), ("r", "x", 4), ("x", "a", 1), ("x", "b", 1)])
    graph.add_weighted_edges_from([("a", "r", 1), ("y", "z", 1), ("z", "y", 1)])
    return graph


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current directory, which is not on the path. What is imported from it is forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry not in ("", ".")])
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.mark.parametrize("seed", range(20))
def test_the_example_gives_valid_trees_with_valid_bounds(seed):
    rng, graph = random.Random(seed), nx.grid_2d_graph(3, 4).to_directed()
    nx.set_edge_attributes(graph, {arc: rng.randrange(6) for arc in graph.edges}, "weight")
    root, *terminals = rng.sample(list(graph), 1 + seed % 6)
    tree = dsp.steiner_tree(graph, root, terminals, algorithm=dsp.load_function(EXAMPLE))
    assert_valid(tree, graph, root, terminals)
    assert tree.lower_bound <= optimum(graph, root, terminals) <= tree.cost


@pytest.mark.parametrize(
    "answer",
    [
        DIRECT,
        DIRECT * 2,
        set(DIRECT),
        map(list, DIRECT),
        nx.DiGraph(DIRECT),
        nx.MultiDiGraph(DIRECT),
        nx.Graph([("a", "r"), ("b", "r")]),
    ],
)
def test_the_tree_is_not_refined_but_gets_the_bound(graph, answer):
    tree = dsp.steiner_tree(graph, "r", "ab", algorithm=lambda *posed: answer)
    assert (sorted(tree.arcs), tree.cost, tree.lower_bound) == (DIRECT, 8, 6)


def test_it_may_return_one_of_our_trees(graph):
    assert dsp.steiner_tree(graph, "r", "ab", algorithm=dsp.steiner_tree).cost == 6


@pytest.mark.parametrize(("terminals", "bound"), [("a", 4), ("", 0)])
def test_a_useless_branch_stays_and_arcs_follow_their_parents(graph, terminals, bound):
    tree = dsp.steiner_tree(graph, "r", terminals, algorithm=lambda *_: [("x", "b"), ("r", "x"), ("r", "a")])
    assert (tree.arcs, tree.cost, tree.lower_bound) == ([("r", "x"), ("x", "b"), ("r", "a")], 9, bound)


def test_each_call_gets_its_own_graph_with_the_prepared_costs():
    network = dsp.prepare(nx.MultiGraph([(0, 1, {"km": 7}), (0, 1, {"km": 3})]), "km")
    seen = []

    def destructive(graph, root, terminals):
        seen.append((type(graph), list(graph.edges(data=True)), root, list(terminals)))
        graph.clear()
        terminals.clear()
        return [(0, 1)]

    costs = [dsp.steiner_tree(network, 0, [1, 0, 1], algorithm=destructive).cost for _ in range(2)]
    assert costs == [3, 3]
    assert seen == [(nx.DiGraph, [(0, 1, {"weight": 3}), (1, 0, {"weight": 3})], 0, [1])] * 2


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "pairs or a graph, got None"),
        ("ra", "pairs or a graph, got 'ra'"),
        (["ra", "rb"], "pair of nodes, got 'ra'"),
        ([("r", "a", 4)], "pair of nodes, got ('r', 'a', 4)"),
        ([("r", ["a"])], "pair of nodes, got ('r', ['a'])"),
        ([], "no path from root 'r' to terminal 'a' and 1 more"),
        ([("r", "a"), ("x", "b")], "no path from root 'r' to terminal 'b'"),
        ([("r", "a"), ("a", "b")], "arc 'a' -> 'b' is not in the graph"),
        ([("r", "nowhere")], "arc 'r' -> 'nowhere' is not in the graph"),
        ([*DIRECT, ("a", "r")], "arc 'a' -> 'r' enters the root"),
        ([*DIRECT, ("r", "x"), ("x", "a")], "two arcs enter 'a', from 'r' and from 'x'"),
        ([*DIRECT, ("y", "z"), ("z", "y")], "no path from root 'r' to its arc 'y' -> 'z'"),
        (nx.Graph([*DIRECT, ("r", "x"), ("x", "a")]), "arc 'a' -> 'x' is not in the graph"),
    ],
)
def test_an_invalid_tree_is_refused_with_the_cause(graph, answer, message):
    with pytest.raises(dsp.AlgorithmError, match="returned no valid tree") as caught:
        dsp.steiner_tree(graph, "r", "ab", algorithm=lambda *posed: answer)
    assert message in str(caught.value)


@pytest.mark.parametrize("error", [KeyError("lost"), SystemExit(3), dsp.UnreachableError("cut off")])
def test_an_error_is_reported_with_its_place(graph, error):
    def failing(graph, root, terminals):
        yield "r", "a"
        raise error

    expected = rf"algorithm failing raised {type(error).__name__}: .*test_custom.py, line \d+"
    with pytest.raises(dsp.AlgorithmError, match=expected) as caught:
        dsp.steiner_tree(graph, "r", "ab", algorithm=failing)
    assert caught.value.__cause__ is error


def test_an_unreachable_terminal_is_not_the_algorithms_fault(graph):
    with pytest.raises(dsp.UnreachableError):
        dsp.steiner_tree(graph, "r", "z", algorithm=dsp.load_function(EXAMPLE))


def test_a_name_alone_loads_no_code(graph):
    with pytest.raises(dsp.SteinerError, match="unknown algorithm"):
        dsp.steiner_tree(graph, "r", "ab", algorithm=EXAMPLE)


@pytest.mark.parametrize("name", ["mine:Trees.build", "mine.py:Trees.build"])
def test_a_module_runs_once_and_finds_its_neighbours(folder, name):
    (folder / "neighbour.py").write_text("ANSWER = 42")
    (folder / "mine.py").write_text(
        "class Trees:\n def build():\n  import neighbour; return neighbour.ANSWER"
    )
    assert dsp.load_function(name)() == 42
    assert dsp.load_function(name) is dsp.load_function(name)


def test_a_file_may_share_its_name_with_a_module(folder):
    (folder / "random.py").write_text("def f(): return 1")
    assert dsp.load_function("random.py:f")() == 1
    assert sys.modules["random"] is random


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("mine", "", "expected module:function"),
        ("mine:", "", "expected module:function"),
        (".mine:f", "", "expected module:function"),
        ("other.part:f", "", "there is no module other.part"),
        ("other.py:f", "", "there is no file .*other.py"),
        ("mine:f", "", "mine.py does not define f"),
        ("mine:f", "f = 3", "expected a function, got int"),
        ("mine:f", "import absent", r"No module named 'absent' \(.*mine.py, line 1"),
        ("mine.py:f", "\n1 / 0", r"ZeroDivisionError.*mine.py, line 2"),
        ("mine.py:f", "def f(:", r"SyntaxError.*mine.py, line 1"),
        ("mine.py:f", "raise SystemExit", "raised SystemExit"),
    ],
)
def test_a_function_that_cannot_be_loaded_is_refused_each_time(folder, name, text, message):
    (folder / "mine.py").write_text(text)
    for _ in range(2):
        with pytest.raises(dsp.SteinerError, match=message):
            dsp.load_function(name)
