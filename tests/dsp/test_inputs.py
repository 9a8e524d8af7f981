"""Matrices, multigraphs, contexts, and the fields of errors."""

import math
import os
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import dsp

COSTS = np.array([[0, 4, 4, 4], [0, 0, 0, 0], [0, 0, 0, 0], [0, 1, 1, 0]])


@pytest.mark.parametrize(
    "form", [np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix, scipy.sparse.lil_array]
)
def test_a_matrix_is_a_graph_of_its_rows(form):
    tree = dsp.steiner_tree(form(COSTS), 0, np.array([1, 2]))
    assert (tree.arcs, tree.cost) == ([(0, 3), (3, 1), (3, 2)], 6)
    assert dsp.steiner_pair(form(COSTS), 0, [1]).cost == 9


def test_a_stored_zero_is_a_free_arc_and_a_wrong_matrix_is_refused():
    assert dsp.steiner_tree(scipy.sparse.csr_array(([0.0], ([0], [1])), (2, 2)), 0, [1]).arcs == [(0, 1)]
    with pytest.raises(dsp.SteinerError, match=r"square matrix.*\(3, 4\)"):
        dsp.prepare(COSTS[:3])
    with pytest.raises(dsp.InvalidCostError, match="0 -> 1 costs -4"):
        dsp.prepare(-COSTS)


@pytest.mark.parametrize("solve", [dsp.steiner_tree, dsp.steiner_pair])
def test_an_unreachable_error_lists_the_terminals(solve):
    with pytest.raises(dsp.UnreachableError) as caught:
        solve(COSTS, 1, [1, 2, 3])
    assert caught.value.terminals == pickle.loads(pickle.dumps(caught.value)).terminals == [2, 3]


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.MultiGraph])
def test_a_tree_of_a_multigraph_has_the_keys_of_its_edges(kind):
    graph = kind()
    graph.add_edge("a", "b", "quick", weight=5, delay=1)
    graph.add_edge("a", "b", "cheap", weight=2, delay=9)
    graph.add_edge("b", "c", "only", weight=1, delay=1)
    assert dsp.steiner_tree(graph, "a", ["c"]).keys == ["cheap", "only"]
    assert dsp.steiner_tree(graph, "a", ["c"], delay="delay", max_delay=3).keys == ["quick", "only"]
    assert dsp.steiner_tree(
        graph, "a", ["b"], lambda *edge: min(e["delay"] for e in edge[2].values())
    ).keys == ["quick"]
    assert [tree.keys for tree in dsp.steiner_pair(graph, "a", ["b"])] in (
        [["cheap"], ["quick"]],
        [["quick"], ["cheap"]],
    )
    assert dsp.steiner_tree(nx.path_graph(2), 0, [1]).keys == []


def test_a_function_that_takes_a_context_gets_the_limits_and_may_refuse():
    def refusing(graph, root, terminals, *, context):
        assert (context.tree, context.max_delay) == ((), pytest.approx({1: 6}))
        assert graph[0][1] == {"weight": 1, "delay": 3, "capacity": math.inf, "free": math.inf, "load": 0}
        raise dsp.RefusedError("no")

    with pytest.raises(dsp.RefusedError, match="no"):
        dsp.steiner_tree(nx.DiGraph([(0, 1, {"d": 3})]), 0, [1], algorithm=refusing, delay="d", max_stretch=2)


@pytest.mark.slow
def test_a_pause_to_compile_says_why_with_no_logging_set_up(tmp_path):
    program = "import dsp, networkx; dsp.prepare(networkx.path_graph(2)).distance(0, 1)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr.count("compiling the solver")) == (0, 1)
