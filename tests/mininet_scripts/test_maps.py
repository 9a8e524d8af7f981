"""Delays in maps, Mininet's topologies, and the experiment's workload. None of it needs a network."""

import math

import networkx as nx
import pytest
from mininet.topo import Topo

import topologies
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.experiment.results import interval
from mininet_scripts.experiment.workload import Workload, actions
from mininet_scripts.impairments import Impairment
from mininet_scripts.topo import from_topo, load_topo
from mininet_scripts.traffic import Timing
from topologies import InputError, InputWarning


def read(tmp_path, figures, **options):
    (tmp_path / "m.yaml").write_text(f"switches: [a, b]\nlinks:\n- {{from: a, to: b, {figures}}}")
    return topologies.load(tmp_path / "m.yaml", **options)


def test_the_way_back_is_like_the_way_there_unless_it_has_figures_of_its_own(tmp_path):
    figures = "delay: 5 ms, jitter: 250us, loss: 0.5%, reverse_loss: 0, reverse_delay: 0.01s"
    forth, back = Blueprint(read(tmp_path, figures)).impairments.values()
    assert (forth, back) == (Impairment(0.005, 0.00025, 0.005), Impairment(0.01, 0.00025, 0))
    assert [cost for *_, cost in read(tmp_path, figures, weight="delay").edges(data="weight")] == [5, 10]


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ("delay: 5", "delay: expected a time with its unit"),
        ("delay: 11s", "at most 10 s"),
        ("loss: 0.5", "loss: expected a percentage"),
        ("loss: 100%", "up to 50%"),
        ("delay: 1ms, reverse_jitter: 2ms", "at least as long as the jitter"),
    ],
)
def test_an_unclear_figure_is_refused(tmp_path, figures, message):
    with pytest.raises(InputError, match=f"m.yaml:3: .*{message}"):
        read(tmp_path, figures)


def test_delays_come_from_lengths_or_else_from_coordinates(tmp_path):
    for name in "abilene", "topozoo/Abilene":
        for *_, data in topologies.with_delays(topologies.load(name)).edges(data=True):
            assert data["delay"] == pytest.approx(data["weight"] * 5e-6, rel=0.01)
    assert topologies.with_delays(read(tmp_path, "length: 200, reverse_delay: 3ms")).size("delay") == 0.004
    with pytest.raises(
        InputError, match="from 's1' to 's2': the link has no length, and 's1' has no longitude"
    ):
        topologies.with_delays(topologies.load("ring"))


def test_a_bare_number_in_a_users_graph_is_no_delay():
    graph = nx.Graph([("s1", "s2", {"delay": 40}), ("s2", "s3", {"delay": "40ms"})])
    assert list(Blueprint(graph).impairments.values()) == [Impairment(0.04)] * 2


def test_a_topo_keeps_mininets_ids_addresses_and_units():
    topo = Topo()
    topo.addLink(topo.addSwitch("s7"), topo.addSwitch("core", dpid="10"), bw=1.5, delay=2000, loss=1)
    topo.addLink("core", topo.addHost("h2"), delay="3msec")
    topo.addLink(topo.addHost("h10"), "s7")
    topo.addLink(topo.addHost("cam", ip="192.168.0.9/24"), "s7", max_queue_size=5)
    with pytest.warns(InputWarning, match="ignores max_queue_size on the link cam - s7"):
        blueprint = Blueprint(graph := from_topo(topo))
    assert blueprint.dpids == {"core": 16, "s7": 7}
    addresses = {name: host.address for name, host in blueprint.hosts.items()}
    assert addresses == {"cam": "192.168.0.9", "h2": "10.0.0.2", "h10": "10.0.0.3"}
    assert graph.edges["core", "s7"]["bandwidth"] == 1.5e6
    assert set(blueprint.impairments.values()) == {Impairment(0.002, 0, 0.01), Impairment(0.003)}
    assert len(Blueprint(load_topo(None, "tree,depth=2,fanout=3")).hosts) == 9


@pytest.mark.parametrize(
    ("program", "name", "message"),
    [
        ("x = 1", None, "expected a line such as topos ="),
        ("1 / 0", None, "raised ZeroDivisionError.*t.py, line 1"),
        ("topos = {'a': int, 'b': int}", None, "has the topologies a, b; choose one with --topo"),
        ("topos = {'a': int}", "b", "no Mininet topology 'b'; expected one of .*torus, a"),
        ("topos = {'a': int}", "a", "expected a Topo"),
    ],
)
def test_a_wrong_custom_file_is_explained(tmp_path, program, name, message):
    (tmp_path / "t.py").write_text(program)
    with pytest.raises(InputError, match=message):
        load_topo(tmp_path / "t.py", name)


def test_timing_gives_percentiles_and_jitter():
    timing = Timing()
    for delay in [0.01, 0.02] * 49 + [0.01, 0.5, 0.9]:
        timing.add(delay)
    jitter = (98 * 0.01 + 0.49 + 0.4) / 100
    assert timing.report() == pytest.approx(
        {"delay_median": 0.02, "delay_p99": 0.5, "jitter": jitter, "reordered": 0}
    )


@pytest.mark.parametrize("size", [2, 3, 30])
def test_a_workload_repeats_and_ends_what_it_starts(size):
    hosts = [f"h{number}" for number in range(size)]
    planned, open_ = actions(Workload(), hosts, "1"), set()
    assert planned == actions(Workload(), hosts, "1") != actions(Workload(), hosts, "2")
    for _, verb, *who in planned:
        assert (tuple(who) in open_) == (verb in ("leave", "stop_sending"))
        open_ ^= {tuple(who)}
    assert (open_, planned[-1].time) == (set(), 20)


def test_confidence_intervals_are_students():
    assert interval([1, 2, 3, math.nan]) == pytest.approx((2, 4.303 / math.sqrt(3)))
    assert interval([0, 2] * 8)[1] == pytest.approx(2.131 * math.sqrt(16 / 15) / 4, rel=1e-3)
    assert math.isnan(interval([1])[1])
