"""The live page in Chromium. Each test leaves a screenshot in its temporary folder."""

import random

import networkx as nx
from selenium.webdriver import ActionChains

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
    wait_for(lambda: "10.0.0.3, 10.0.255.253" in texts(page, "#details dd"), "the other tree")
    network.set_carrier((2, 4), False)
    wait_for(lambda: len(texts(page, "#map .link.failed")) == 2, "the failure")
    assert texts(page, "#alarm") == ["1 cable down"]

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
    assert overlaps(page, "#map .switch circle") == overlaps(page, "#map text") == []


def test_a_cable_is_inspected_and_drained_after_a_preview(running, page, tmp_path):
    places = {1: ("<img src=x>", [0, 0]), 2: ("north", [10, 8]), 3: ("east", [20, 0]), 4: ("south", [10, -8])}
    switches = {dpid: {"name": name, "position": position} for dpid, (name, position) in places.items()}
    controller, network = running({"names": {"switches": switches, "hosts": {"10.0.0.3": "viewer"}}})
    network.join(2, "239.8.8.8")
    page.get(controller.url)
    wait_for(lambda: texts(page, "#sourceless li") == ["239.8.8.8, wanted at north:eth1"], "the group")
    assert texts(page, "#totals") == ["4 switches · 4 cables · 1 stream · costs by bandwidth, 1 fixed"]
    assert {"<img src=x>", "north", "to viewer"} <= set(texts(page, "#map text"))
    assert overlaps(page, "#map text") == []

    def click(selector):
        box = page.execute_script(
            "return document.querySelector(arguments[0]).getBoundingClientRect()", selector
        )
        actions = ActionChains(page)
        actions.w3c_actions.pointer_action.move_to_location(
            box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        ).click()
        actions.perform()
        return box["y"]

    north = click("[data-dpid='2'] circle")
    wait_for(lambda: texts(page, "#subject") == ["Switch north"], "the switch")
    assert north < click("[data-dpid='4'] circle")
    click("[data-cable='2:3,3:2'].tree .reach")
    wait_for(lambda: len(texts(page, "#charts svg")) == 2, "the cable's load")
    page.find_element("id", "drain").click()
    wait_for(lambda: "would be safe to pull.1 tree would move" in texts(page, "#findings")[0], "the preview")
    assert controller.get("drain/links") == []
    for token, answer in (
        ("wrong", "the token is wrong"),
        (controller.token(), "It is drained, and safe to pull."),
    ):
        page.find_element("id", "drain-token").clear()
        page.find_element("id", "drain-token").send_keys(token)
        page.find_element("id", "confirm").click()
        wait_for(lambda answer=answer: texts(page, "#findings") == [answer], "the answer")
    page.save_screenshot(tmp_path / "drained.png")
    page.find_element("id", "close").click()
    wait_for(lambda: texts(page, "#drain") == ["Undrain…"], "the drained cable")
    for button in "drain", "confirm":
        page.find_element("id", button).click()
    wait_for(lambda: controller.get("drain/links") == [], "the undrain")
    assert not texts(page, "img")
