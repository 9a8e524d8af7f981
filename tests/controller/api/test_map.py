"""The page's map in Chromium. Each test leaves screenshots in its temporary folder."""

import itertools
import json
import random

import networkx as nx
import pytest

from mininet_scripts.waiting import wait_for
from tests.browser import boxes, click, is_in_view, next_round, overlaps, resize, text, texts, wait_to_read
from tests.fabric.process import Controller
from tests.fabric.simulator import Simulator
from tests.fabric.world import GROUP

SIZES = (1400, 760), (600, 800)


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    with Controller(tmp_path_factory.mktemp("idle")) as controller:
        yield controller


@pytest.fixture
def draw(idle, page):
    """Gives the page these switches and links, as a controller would. A switch has one port for hosts."""

    def show(cables, edges=None, switches=None, links=None):
        dpids, rows = sorted({dpid for cable in cables for dpid in cable}), []
        for cable in cables:
            for tail, head in cable, cable[::-1]:
                ends = {"from": tail, "to": head, "from_port": head + 1, "to_port": tail + 1}
                rows.append(
                    ends | {"cost": 1, "load": 0, "capacity": 1e9} | (links or {}).get((tail, head), {})
                )
        nodes = [
            {"dpid": dpid, "in_touch": True, "rules": 1, "position": None}
            | {"ports": [{"port": 1, "role": "edge" if dpid in (edges or dpids) else "down"}]}
            | (switches or {}).get(dpid, {})
            for dpid in dpids
        ]
        if not page.current_url.startswith(idle.url):
            page.get(idle.url)
        page.execute_script(
            """
            const bodies = arguments[0], view = (url) => url.match(/v1.([^?]*)/)[1];
            window.intercept = async (url, answer) =>
                view(url) in bodies ? new Response(bodies[view(url)]) : answer();
            dispatchEvent(new HashChangeEvent("hashchange"));
            """,
            {"switches": json.dumps(nodes), "links": json.dumps(rows)},
        )
        wait_for(lambda: len(texts(page, "#map .switch")) == len(dpids), "the switches")

    return show


def places(page):
    return [(box["x"], box["y"]) for box in boxes(page, "#map .switch circle")]


def test_it_is_legible_with_200_switches(running, page, tmp_path):
    graph = nx.connected_watts_strogatz_graph(200, 4, 0.05, seed=1)
    network = Simulator(range(1, 201), [(a + 1, b + 1) for a, b in graph.edges])
    controller, _ = running(network=network)
    for dpid in random.Random(1).sample(range(2, 201), 12):
        network.join(dpid, GROUP)
    network.send(1, GROUP)
    network.set_carrier((50, 2), False)
    controller.settle(streams=1, failed_links=2)
    page.get(controller.url)
    wait_for(lambda: len(texts(page, "#map .switch.receiver")) == 12, "the receivers", 60)
    page.save_screenshot(tmp_path / "large.png")
    assert len(texts(page, "#map .switch")) == 200
    assert overlaps(page, "#map .switch circle") == overlaps(page, "#map text") == []


def crowded():
    """Most are in one corner, and many on one spot."""
    rng = random.Random(1)
    spots = (
        [[0, 0]] * 30 + [[rng.random(), rng.random()] for _ in range(40)] + [[40, n * 9] for n in range(4)]
    )
    cables = [(n, rng.randrange(max(n - 5, 1), n)) for n in range(2, 75)]
    return {"cables": cables, "switches": {n: {"position": spot} for n, spot in enumerate(spots, 1)}}


MAPS = {
    "crowded": crowded(),
    "star": {"cables": [(1, n) for n in range(2, 75)]},
    "leaf-spine": {
        "cables": [(1 + (n + up) % 10, n) for n in range(11, 75) for up in (0, 1)],
        "edges": range(11, 75),
    },
}


@pytest.mark.parametrize("name", MAPS)
def test_74_switches_are_apart_and_in_the_frame(draw, page, tmp_path, name):
    draw(**MAPS[name])
    for width, height in SIZES:
        resize(page, width, height)
        page.save_screenshot(tmp_path / f"{name}-{width}.png")
        (frame,), circles = boxes(page, "#map"), boxes(page, "#map .switch circle")
        assert overlaps(page, "#map .switch circle") == overlaps(page, "#map text") == []
        for box in circles:
            assert frame["left"] <= box["left"] < box["right"] - 7 < frame["right"] - 7
            assert frame["top"] <= box["top"] < box["bottom"] < frame["bottom"]


def test_a_spine_that_connects_before_its_leaves_ends_above_them(draw, page):
    unexplored = {"ports": [{"port": port, "role": "edge"} for port in (4, 5, 6)]}
    draw([(1, 3), (2, 3)], edges=[3], switches={1: unexplored})
    draw([(spine, leaf) for spine in (1, 2) for leaf in (3, 4, 5)], edges=[3, 4, 5])
    heights = [y for _, y in places(page)]
    assert heights[0] == heights[1] < heights[2] == heights[3] == heights[4]


def test_long_names_stay_distinct(draw, page, tmp_path):
    names = [f"frankfurt-hall-{hall}-row-{row}-aggregation-switch" for hall in "ab" for row in (1, 11)]
    names += ["x" * 25 + digit + "x" * 25 for digit in "12"] + ["a-long-name-that-is-like-no-other"]
    draw(
        list(itertools.pairwise(range(1, 8))), switches={n: {"name": name} for n, name in enumerate(names, 1)}
    )
    page.save_screenshot(tmp_path / "names.png")
    shown = texts(page, "#map .label.name")
    assert len(set(shown)) == 7
    assert max(map(len, shown)) <= 22


@pytest.mark.parametrize("back_cost", [1, 5])
@pytest.mark.parametrize(
    ("there", "back", "arrow"), [(19e3, 219e3, "←"), (219e3, 19e3, "→"), (0, 219e3, "←")]
)
def test_a_cables_label_gives_the_busier_direction(draw, page, there, back, arrow, back_cost):
    links = {(1, 2): {"load": there}, (2, 1): {"load": back, "cost": back_cost}}
    draw([(1, 2)], switches={1: {"position": [0, 0]}, 2: {"position": [9, 0]}}, links=links)
    (label,) = (label for label in texts(page, "#map .label") if "b/s" in label)
    assert (label[0], label[-9:]) == (arrow, " 219 kb/s")


def test_failures_move_no_switch_and_details_open_in_view(running, page, tmp_path):
    network = Simulator(range(1, 7), [(spine, leaf) for spine in (1, 2) for leaf in range(3, 7)])
    for spine in 1, 2:
        network.switches[spine].carrier[1] = False
    controller, _ = running(network=network)
    groups = [f"239.5.0.{number}" for number in range(1, 9)]
    network.join(4, *groups)
    for group in groups:
        network.send(3, group)
    wait_for(
        lambda: [s["ports"][0]["role"] for s in controller.get("switches")[2:]] == ["edge"] * 4, "the ports"
    )
    controller.settle(streams=8)
    page.get(controller.url)
    wait_to_read(page, "#totals", "6 switches")
    before = places(page)
    assert len({y for _, y in before[:2]}) == len({y for _, y in before[2:]}) == 1
    for dpid in 6, 1:
        network.fail(dpid)
    controller.settle(switches=4)
    next_round(page)
    assert "2 switches out of touch" in text(page, "#alarm")
    assert places(page) == before
    page.refresh()
    wait_to_read(page, "#alarm", "2 switches out of touch")
    assert places(page) == before
    page.save_screenshot(tmp_path / "failed.png")

    for width, height in SIZES[1], (1400, 400):
        resize(page, width, height)
        page.execute_script("document.querySelector('aside').scrollTop = 9999")
        click(page, "[data-dpid='4'] circle")
        wait_to_read(page, "#subject", "Switch 4")
        assert is_in_view(page, "#panel")
        page.save_screenshot(tmp_path / f"details-{width}.png")
        page.find_element("css selector", "#streams button").click()
        wait_to_read(page, "#subject", groups[0])
        assert is_in_view(page, "#panel")
        assert page.execute_script("return document.documentElement.scrollWidth <= innerWidth")
