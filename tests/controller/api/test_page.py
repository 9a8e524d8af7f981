"""The live page in Chromium. Each test leaves a screenshot in its temporary folder."""

import random

import networkx as nx

from mininet_scripts.waiting import wait_for
from tests.browser import overlaps, texts
from tests.fabric.simulator import Simulator
from tests.fabric.world import GROUP


def test_it_follows_the_network_by_itself_and_shows_outside_text_as_text(running, page, tmp_path):
    big = 2**64 - 3
    network = Simulator(
        [1, 2, 3, 4, 5, big], [(1, 2), (1, 2), (2, 3), (3, 4), (4, 1), (3, 5), (5, big), (big, 4)]
    )
    controller, _ = running(network=network)
    network.join(3, GROUP, "239.2.2.2")
    network.join(big, "239.2.2.2")
    for group in GROUP, "239.2.2.2":
        network.send(1, group)
    page.get(controller.url)
    wait_for(lambda: len(texts(page, "#map .link.tree")) == 2, "the tree")
    assert [len(texts(page, f"#map .{kind}")) for kind in ("switch", "link", "switch.source")] == [6, 16, 1]
    assert "20, proved optimal" in texts(page, "#details dd")

    page.execute_script("document.querySelectorAll('#streams button')[1].click()")
    wait_for(lambda: "3:1, fffffffffffffffd:1" in texts(page, "#details dd"), "the other tree")
    network.set_carrier((2, 4), False)
    wait_for(lambda: len(texts(page, "#map .link.failed")) == 2, "the failure")
    assert texts(page, "#alarm") == ["2 links down"]

    (tmp_path / "config.yaml").write_text('"<img src=x onerror=alert(1)>": 1')
    controller.request("POST", "reload")
    wait_for(lambda: "<img src=x" in "".join(texts(page, "#events li")), "the event")
    assert not texts(page, "img")
    page.find_element("id", "host").send_keys("10.0.0.3")
    page.find_element("id", "group").send_keys(f"{GROUP}\n")
    wait_for(lambda: "served" in texts(page, "#verdict")[0], "the trace")
    page.save_screenshot(tmp_path / "small.png")
    assert page.get_log("browser") == []
    loaded = page.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(name.startswith(controller.url) for name in loaded)

    controller.kill()
    wait_for(lambda: texts(page, "#alarm") == ["The controller does not answer."], "the alarm")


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
    wait_for(lambda: len(texts(page, "#map .switch.receiver")) == 12, "the receivers")
    page.save_screenshot(tmp_path / "large.png")
    assert len(texts(page, "#map .switch")) == 200
    assert overlaps(page, "#map circle") == overlaps(page, "#map text") == []
