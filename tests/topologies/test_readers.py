import csv
import json
import warnings

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import topologies
from topologies import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::topologies.InputWarning")

BOTH_WAYS = {(1, 2): 4, (2, 1): 4, (2, 3): 2.5, (3, 2): 2.5}
FILES = {
    "x.stp": "SECTION Graph\nNodes 3\nEdges 3\nA 1 2 4 10000\nA 2 1 4\nE 2 3 2.5\nEND\n"
    "SECTION Terminals\nTerminals 1\nRoot 1\nT 3\nEND\nEOF\n",
    "steinx.txt": " 3 2\n 1 2 4\n 2 3 2.5\n 2\n 1 3\n",
    "x.graph": "NODES 3\nlabel x y\n1 0 0\n2 0 0\n3 0 0\n\nEDGES 4\nlabel src dest weight bw delay\n"
    "a 0 1 4 10 1\nb 1 0 4 10 1\nc 1 2 2.5 10 1\nd 2 1 2.5 10 1\n",
    "x.weights.intra": "1 2 4\n2 1 4\n2 3 2.5\n3 2 2.5\n",
    "x.csv": "from,to,cost\n1,2,4\n2,1,4\n2,3,2.5\n3,2,2.5\n",
    "x.gml": 'graph [\nnode [ id 0 label "1" ]\nnode [ id 1 label "2" ]\nnode [ id 2 label "3" ]\n'
    "edge [ source 0 target 1 weight 4 ]\nedge [ source 1 target 2 weight 2.5 ]\n]\n",
    "x.graphml": '<graphml>\n<key id="w" for="edge" attr.name="weight"><default>4</default></key>\n'
    '<graph edgedefault="undirected">\n<node id="1"/><node id="2"/><node id="3"/>\n'
    '<edge source="1" target="2"/>\n<edge source="2" target="3"><data key="w">2.5</data></edge>\n'
    "</graph></graphml>\n",
    "x.dot": 'graph net {\nedge [weight=4]\n1 -- 2 // The core.\n2:east -- 3 [weight="2.5"]\n}\n',
    "x.native": "NODES (\n1 ( 0 0 )\n2 ( 0 1 )\n3 ( 1 1 )\n)\nLINKS (\nA ( 1 2 ) 0 0 4 9 ( )\n"
    "B ( 2 3 ) 0 0 2.5 9 ( 10 1 )\n)\n",
}
SAVINGS = {
    "as it is": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "title": lambda text: ("Links of the core, March\n\n" + text).encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace("2.5", "2,5").encode(),
}


@pytest.fixture
def read(tmp_path):
    def saved_and_read(name, content, **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return topologies.load(name, tmp_path, **options)

    return saved_and_read


def costs(graph):
    return nx.get_edge_attributes(graph, "weight")


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", FILES)
def test_every_format_reads_the_same_however_it_was_saved(read, name, saving):
    assert costs(read(name, SAVINGS[saving](FILES[name]))) == BOTH_WAYS


@pytest.mark.parametrize("name", FILES)
def test_a_format_is_known_without_its_suffix(read, name):
    assert costs(read("download", FILES[name])) == BOTH_WAYS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Cost,Target,Source\n3,b,a\n", {("a", "b"): 3}),
        ("from,to,cost,reverse cost\na,b,1,7\n", {("a", "b"): 1, ("b", "a"): 7}),
        ("New York, Los Angeles, 3\n", {("New York", "Los Angeles"): 3}),
        ('from,to,km\n"Paris, TX",b,"1,250.5"\n', {("Paris, TX", "b"): 1250.5}),
        ("a,+x1 b,+y2 3\n", {("a,+x1", "b,+y2"): 3}),
        ("sep=;\nTitle;;\nFrom;To;Cost\na;b;1,250\n;;\n", {("a", "b"): 1.25}),
        ("a;b;1.250\nb;c;0,5\n", {("a", "b"): 1250, ("b", "c"): 0.5}),
        ("Room 1,Room 2,5\n", {("Room 1", "Room 2"): 5}),
        ("Room 1,Room 2\nRoom 1,Room 3\n", {("Room 1", "Room 2"): 1, ("Room 1", "Room 3"): 1}),
        ("a b 1,5\nb c 2,5\n", {("a", "b"): 1.5, ("b", "c"): 2.5}),
        ("New York\tSan Jose\t3\n", {("New York", "San Jose"): 3}),
        ("Node A,Node B,Mb/s capacity,Delay (ms)\nx,y,100,3\n", {("x", "y"): 3}),
        ("src_switch,src_port,dst_switch,dst_port,metric\nx,1,y,2,3\n", {("x", "y"): 3}),
        (
            "Switch 1,Switch 2\nSwitch 3,Switch 4\n",
            {("Switch 1", "Switch 2"): 1, ("Switch 3", "Switch 4"): 1},
        ),
        ("from_site,to_site\nx,y\n", {("x", "y"): 1}),
        ("src_router,dst_router\ndst_router,x\n", {("src_router", "dst_router"): 1, ("dst_router", "x"): 1}),
        ("from,to,latency\na,b,0.25 s\nb,c,500us\n", {("a", "b"): 250, ("b", "c"): 0.5}),
        ("a,b,$5\nb,c,$7.50\n", {("a", "b"): 5, ("b", "c"): 7.5}),
        (
            "Source,Target,Type,Weight\na,b,Undirected,2\nb,c,Directed,3\n",
            {("a", "b"): 2, ("b", "a"): 2, ("b", "c"): 3},
        ),
        ("from,to,directed\na,b,FALSE\n", {("a", "b"): 1, ("b", "a"): 1}),
        ("a b {'weight': np.float64(2.5)}\nb c {'weight': 1}\n", {("a", "b"): 2.5, ("b", "c"): 1}),
        (
            'digraph { "a b" -> {c d} [cost=2]; c -> d [cost=1, dir=both] }',
            {("a b", "c"): 2, ("a b", "d"): 2, ("c", "d"): 1, ("d", "c"): 1},
        ),
        ("strict graph { rankdir=LR; a -- b [weight=1]; b -- a [weight=3] }", {("a", "b"): 3, ("b", "a"): 3}),
        (
            '{"links":[{"from":"a","to":"b","cost":1.5}],"switches":["a","b"]}',
            {("a", "b"): 1.5, ("b", "a"): 1.5},
        ),
        ("a\tb\nb\tc\n", {("a", "b"): 1, ("b", "c"): 1}),
        ("u,v,2\nv,v,1\n", {("u", "v"): 2}),
    ],
)
def test_edge_lists(read, text, expected):
    assert costs(read("links.txt", text)) == expected


@pytest.mark.parametrize(
    ("content", "expected", "message"),
    [
        ("from,to,speed\na,b,100\n", {("a", "b"): 1}, ":1: 'speed' is not a cost, so every link costs 1"),
        ("one;other;Capacity\na;b;1 Gbps\n", {("a", "b"): 1}, "'capacity' is not a cost"),
        ("Von;Nach;Kosten\na;b;7\n", {("a", "b"): 7}, "the column 'kosten' is taken for the cost"),
        ("Von,Nach\na,b\nb,c\n", {("a", "b"): 1, ("b", "c"): 1}, ":1: 'Von, Nach' is taken for a header"),
        ("a\tb\t1.250\n", {("a", "b"): 1.25}, "'1.250' is read as a fraction"),
        ("a,Oslo,1\noslo,b,2\n", {("a", "Oslo"): 1, ("oslo", "b"): 2}, ":2: .*'Oslo' and 'oslo'"),
        ("Malmö;Århus;4\n".encode("cp1252"), {("Malmö", "Århus"): 4}, "read as Windows-1252"),
        ("digraph { a -> b [label=5] }", {("a", "b"): 1}, "add --weight label"),
        ("a b {'delay': 5}", {("a", "b"): 1}, "every link costs 1; to use 'delay'"),
        (
            "NODES (\na\nb\n)\nLINKS (\nL ( a b ) 0 0 0 9 ( )\n)",
            {("a", "b"): 9, ("b", "a"): 9},
            "their setup_cost",
        ),
    ],
)
def test_a_choice_that_a_file_leaves_open_is_said(read, content, expected, message):
    with pytest.warns(InputWarning, match=message):
        assert costs(read("links.txt", content)) == expected


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.csv", "a;b;1.250\nb;c;900\n", ":1: '1.250' could be 1250 or 1.2500"),
        ("x.txt", "a b 1,5\n", "could be parted by commas or by spaces"),
        ("x.csv", "a,b,10Gbps\n", ":1: expected a cost, got the bandwidth"),
        ("x.csv", "a,b,5ms\nb,c,7\n", ":2: '7' cannot be compared with costs in ms"),
        ("x.csv", "from,to,delay\na,b,slow\n", ":2: expected a cost"),
        ("x.csv", "Site A,Site B,n/a\nSite B,Site C,1\n", ":1: expected a cost"),
        ("x.csv", "0,1,2\n1,0,3\n2,3,0\n", "may be a matrix"),
        ("x.dot", "graph {\na -> b }", ":2: expected a name, got '->'"),
        ("x.json", '{"nodes": [\n', ":2: not valid JSON"),
        ("x.json", '{"elements": {}}', "is JSON of another kind; the formats .* GraphML"),
        ("x.gexf", "<gexf/>", "is XML of another kind; the formats"),
        ("x.net", "*Vertices 2\n*Edges\n1 2\n", "is a Pajek file"),
        ("x.gr", "c roads\np sp 2 1\na 1 2 7\n", "is a DIMACS file"),
        ("x.adjlist", "1 2 3\n2 3 4\n", "is a .adjlist file"),
        ("x.py", "from mininet.topo import Topo\n", "is a Python program"),
        ("x", b"PK\3\4\0\0", "is not text"),
        ("x.txt", "The links are elsewhere\nSorry\n", "convert it to one of: BRITE, CSV"),
    ],
)
def test_what_cannot_be_told_is_refused(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(name, content)


@pytest.mark.parametrize("name", ["map.yaml", "ring", "grid:2,2"])
def test_our_own_maps_refuse_a_weight_that_they_lack(tmp_path, name):
    (tmp_path / "map.yaml").write_text("switches: [a]")
    with pytest.raises(InputError, match="the links have no 'delay'"):
        topologies.load(name, tmp_path, weight="delay")
    assert topologies.load(name, tmp_path, weight="Cost")


@pytest.mark.parametrize(
    ("name", "start", "line", "message"),
    [
        ("x.csv", "", "a{0},b{0},1\n", ":50001: expected at most 100,000 nodes"),
        ("x.gml", "graph [\n", "node [ id {0} ]\n", ":100002: expected at most 100,000 nodes"),
        ("x.yaml", "switches: [", "1,1,1,1,1,\n", "has more than 200,000 values"),
    ],
)
def test_a_file_past_a_limit_is_refused_before_its_broken_end_is_reached(read, name, start, line, message):
    with pytest.raises(InputError, match=message):
        read(name, start + "".join(map(line.format, range(110_000))) + '"')


def test_a_node_is_found_by_the_name_that_igraph_gives_it(read):
    text = FILES["x.graphml"].replace('<node id="3"/>', '<node id="3"><data key="name">Oslo</data></node>')
    assert topologies.find_ends(read("x.graphml", text), "oslo", ["1"]) == (3, [1])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("x.stp", "E 2 3", "E 2 4", ":6: expected nodes from 1 to 3"),
        ("x.stp", "A 2 1 4\n", "", ":3: announces 1 more links"),
        ("x.stp", "2.5", "-1", ":6: expected a cost"),
        ("x.stp", "T 3", "TP 3 1", ":11: expected one of Terminals, Root, T"),
        ("x.stp", "Nodes 3", "Nodes 999999999", ":2: expected at most 100,000"),
        ("steinx.txt", " 2 3 2.5\n", "", ":3: expected edge 2 of 2"),
        ("steinx.txt", " 1 3\n", " 1\n", "expected 2 terminals"),
        ("x.graph", "d 2 1", "d 3 1", ":12: expected nodes from 0 to 2"),
        ("x.weights.intra", "1 2 4", "1 2", ":1: expected a cost"),
        ("x.csv", "2,3,2.5", "2,3,2,5", ":4: expected 3 columns, got 4"),
        ("x.csv", "2.5", '"2,500"', ":4: '2,500' could be 2500 or 2.5000"),
        ("x.csv", "cost\n1,2,4", "km,ms\n1,2,4,1", ":1: .*choose one of 'km', 'ms' with --weight"),
        ("x.csv", "2,1,4", "2,1,nan", ":3: expected a cost"),
        ("x.gml", "target 2", "target 7", ":6: expected a node's id as the edge's target, got '7'"),
        ("x.gml", " weight 4", "", ":5: the edge has no 'weight'"),
        ("x.gml", "id 2", "id 1", ":4: the id '1' is used twice"),
        ("x.gml", "]\n]", "]", ":6: the file ends inside"),
        ("x.graphml", "</edge>", "", ":7: not valid XML"),
        ("x.graphml", "<graphml>", '<!DOCTYPE g [<!ENTITY a "b">]><graphml>', ":1: declares an XML entity"),
    ],
)
def test_a_broken_or_ambiguous_file_gets_its_line_and_the_cause(read, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read(name, FILES[name].replace(old, new))


@given(
    st.sampled_from(sorted(FILES)),
    st.integers(0, 250),
    st.integers(0, 9),
    st.text('[]<>"\n ,;0-xé\0', max_size=3),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, start, length, junk):
    path, text = tmp_path_factory.mktemp("damaged") / name, FILES[name]
    start %= len(text)
    path.write_text(text[:start] + junk + text[start + length :])
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            assert all(cost >= 0 for cost in costs(topologies.read(path)).values())
    except InputError as error:
        assert str(error).startswith(f"{path}:")


@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_graphml,
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    ],
)
def test_what_networkx_writes_keeps_names_directions_and_parallel_links(tmp_path, write):
    graph = nx.MultiDiGraph([("Köln", "b & c", {"ms": 2.0}), ("Köln", "b & c", {"ms": 1e-7})])
    write(graph, tmp_path / "graph")
    found = topologies.read(tmp_path / "graph", weight="ms")
    assert list(found.edges(data="weight")) == list(graph.edges(data="ms"))


def test_every_public_file_loads_at_its_published_size(data):
    loaded, tables = 0, [*data.glob("*/sizes.csv"), *data.glob("*/optima.csv")]
    for table in tables:
        for row in csv.DictReader(table.read_text().splitlines()):
            for path in table.parent.glob(f"{row['name']}.*"):
                graph, links = topologies.read(path), int(row["arcs_or_edges"])
                loops = 2 * (row["name"] == "Interoute")
                assert len(graph) == int(row["nodes"]), path
                assert graph.size() in (links, 2 * (links - loops)), path
                loaded += 1
    files = [path for table in tables for path in table.parent.glob("*.*")]
    assert loaded == sum(path.suffix != ".csv" and path.stem != "SOURCE" for path in files) > 0


def test_topohub_maps_by_name():
    graph = topologies.load("Polska")
    assert graph.edges["Gdansk", "Warsaw"]["weight"] == pytest.approx(274, abs=1)
    assert len(topologies.load("topozoo/abilene")) == 11
    with pytest.raises(InputError, match="topozoo/Geant2012"):
        topologies.load("gaent2012")


def test_nodes_are_found_by_name_id_label_or_host():
    graph = nx.DiGraph([(0, 1), (1, 2), (2, "a,b")])
    nx.set_node_attributes(graph, {0: "Rome", 1: "Twin", 2: "Twin"}, "label")
    assert topologies.find_ends(graph, "rome", ["1,2", "a,b"]) == (0, [1, 2, "a,b"])
    assert topologies.find_ends(graph, "2", []) == (2, [2, "a,b"])
    assert topologies.find_ends(topologies.load("ring"), "h2", ["S3"]) == ("s2", ["s3"])
    with pytest.raises(InputError, match="'Twin' could be any of the nodes '1', '2'"):
        topologies.find_ends(graph, None, ["Twin"])
