import networkx as nx
import pytest

import topologies
from topologies import InputError
from topologies.values import parse_bandwidth, parse_dpid

MAP = """\
switches:
  - no
  - {name: b, dpid: 0000000000000010, hosts: [left, right]}
links:
  - {from: no, to: b, cost: 2, reverse_cost: 7, bandwidth: 1Gbps}
"""


@pytest.mark.parametrize("name", topologies.bundled())
def test_bundled_maps_are_connected(name):
    assert nx.is_strongly_connected(topologies.load(name))


@pytest.mark.parametrize(
    ("name", "switches", "cables", "hosts"),
    [
        ("abilene", 11, 14, 11),
        ("parallel", 2, 2, 4),
        ("fat-tree:4", 20, 32, 16),
        ("leaf-spine:4,2,3", 6, 8, 12),
        ("Grid:3x4", 12, 17, 12),
    ],
)
def test_sizes(name, switches, cables, hosts):
    graph = topologies.load(name)
    assert isinstance(graph, nx.DiGraph)
    assert (len(graph), graph.number_of_edges()) == (switches, 2 * cables)
    assert sum(len(names) for _, names in graph.nodes(data="hosts")) == hosts
    assert nx.is_strongly_connected(graph)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_map_reads_as_typed_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "map.yaml").write_bytes(MAP.replace("\n", "\r\n").encode(encoding))
    graph = topologies.load("map.yaml", tmp_path)
    assert dict(graph.nodes(data=True)) == {
        "no": {"dpid": 1, "hosts": ["h1"]},
        "b": {"dpid": 16, "hosts": ["left", "right"]},
    }
    assert list(graph.edges(data="weight")) == [("no", "b", 2), ("b", "no", 7)]
    assert graph.edges["b", "no"]["bandwidth"] == 1e9


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("to: b", "to: c", r":5: links\[0\].to: 'c' is not one of the switches"),
        ("to: b", "to: no", r":5: .*two different switches"),
        ("cost: 2", "cost: -2", r":5: links\[0\].cost: expected a number greater than or equal to 0"),
        ("right", "h1", r":3: .*name h1 is used twice"),
        ("0000000000000010", "1", r":3: .*datapath id 1 is used twice"),
        ("left", "'a; reboot'", r":3: .*expected a name"),
        ("reverse_cost", "reversecost", r":5: .*did you mean reverse_cost"),
        ("  - no", "\t- no", r":2: .*tab"),
        ("links:", "links: &loop [*loop]\nx:", r":4: links: is nested"),
    ],
)
def test_a_wrong_map_gets_its_line(tmp_path, old, new, message):
    (tmp_path / "map.yaml").write_text(MAP.replace(old, new))
    with pytest.raises(InputError, match="map.yaml" + message):
        topologies.load(tmp_path / "map.yaml")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nowhere", "expected a file or one of abilene"),
        ("grid:3", "expected grid:ROWS,COLUMNS"),
        ("fat-tree:3", "even"),
        ("grid:9999,9999", "limits"),
    ],
)
def test_a_wrong_name_says_what_there_is(name, message):
    with pytest.raises(InputError, match=message):
        topologies.load(name)


@pytest.mark.parametrize("text", ["26", "0x1A", "000000000000001a", "00:00:00:00:00:00:00:1A"])
def test_datapath_ids(text):
    assert parse_dpid(text) == 26


@pytest.mark.parametrize("text", ["010", "-1", "1.0", "s1", "1a", str(2**64), ""])
def test_doubtful_datapath_ids_are_refused(text):
    with pytest.raises(ValueError, match=r"datapath id|hexadecimal"):
        parse_dpid(text)


@pytest.mark.parametrize("text", ["100", "100MBps", "0Mbps", "fast", "1,5Gbps"])
def test_doubtful_bandwidths_are_refused(text):
    with pytest.raises(ValueError, match=r"100Mbps"):
        parse_bandwidth(text)
