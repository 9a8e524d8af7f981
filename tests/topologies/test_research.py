"""The maps of the literature, and the rows that a spreadsheet adds to a list of links."""

import networkx as nx
import pytest

import topologies
from mininet_scripts import LabError
from mininet_scripts.blueprint import Blueprint

BRITE = """Topology: ( 3 Nodes, 2 Edges )
Model (1 - RTWaxman):  3 1000 100 1  2  0.15 0.2 1 1 10.0 1024.0\0

Nodes: ( 3 )
0\t10\t20\t1\t1\t-1\tRT_NODE
1\t40\t60\t2\t2\t-1\tRT_NODE
2\t40\t90\t1\t1\t-1\tRT_NODE

Edges: ( 2 )
0\t1\t0\t50.0\t0.25\t10.0\t-1\t-1\tE_RT\tU
1\t2\t1\t30.0\t0.1\t0.5\t-1\t-1\tE_RT\tU
"""


def read(tmp_path, text):
    (tmp_path / "map.txt").write_text(text)
    return topologies.load(tmp_path / "map.txt")


def test_a_brite_file_loads_with_its_lengths_delays_and_bandwidths(tmp_path):
    graph = read(tmp_path, BRITE)
    assert graph[0][1] == graph[1][0] == {"weight": 50, "delay": 0.00025, "bandwidth": 1e7}
    assert graph.nodes[2]["pos"] == (40, 90)
    assert {data["bandwidth"] for data in Blueprint(topologies.cabled(graph)).links.values()} == {1e7, 5e5}
    with pytest.raises(topologies.InputError, match="expected 2 edges"):
        read(tmp_path, BRITE.rsplit("1\t2\t1", 1)[0])


@pytest.mark.parametrize(
    ("rows", "kind"),
    [
        (["a,b,1", "b,c,2", "Total,,3"], "totals"),
        (["a,b,1", "b,c,2", ",,3"], "totals"),
        ([",,ms", "a,b,1", "b,c,2"], "units"),
        (["name,name,(km)", "a,b,1", "b,c,2"], "units"),
    ],
)
def test_a_row_of_totals_or_units_is_skipped_with_a_warning(tmp_path, rows, kind):
    with pytest.warns(topologies.InputWarning, match=f"map.txt:[24]: .*row of {kind}"):
        graph = read(tmp_path, "\n".join(["from,to,cost", *rows]))
    assert list(graph.edges(data="weight")) == [("a", "b", 1), ("b", "c", 2)]


def test_a_node_may_be_called_total(tmp_path):
    assert list(read(tmp_path, "from,to,cost\na,b,1\nTotal,b,2\n").edges) == [("a", "b"), ("Total", "b")]


@pytest.mark.parametrize("name", ["waxman:200", "barabasi-albert:200,2"])
def test_a_random_map_is_connected_and_repeats_with_its_seed(name):
    graph, again, other = (topologies.load(f"{name},{seed}") for seed in (5, 5, 6))
    assert (len(graph), nx.is_strongly_connected(graph)) == (200, True)
    assert list(graph.edges(data=True)) == list(again.edges(data=True)) != list(other.edges(data=True))


def test_waxman_prefers_near_switches_and_barabasi_albert_has_hubs():
    lengths = [length for *_, length in topologies.waxman(300).edges(data="length")]
    assert sum(lengths) / len(lengths) < 450, "two random places are 521 km apart on average"
    assert max(degree for _, degree in topologies.barabasi_albert(300).out_degree) > 25


@pytest.mark.parametrize("given", [{"bandwidth": "10Mbps"}, {"bw": 10}, {"bw": "10"}, {"bandwidth": 10**7}])
def test_a_graphs_bandwidth_is_read_with_its_unit(given):
    assert list(Blueprint(nx.Graph([("s1", "s2", given)])).links.values()) == [{"bandwidth": 1e7}] * 2


def test_a_small_bare_bandwidth_is_refused_as_ambiguous():
    with pytest.raises(LabError, match="from s1 to s2: the bandwidth 10 could be in bits or in megabits"):
        Blueprint(nx.Graph([("s1", "s2", {"bandwidth": 10})]))
