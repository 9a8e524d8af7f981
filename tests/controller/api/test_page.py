"""The live page in Chromium. Each test leaves a screenshot in its temporary folder."""

import json
import re
import signal
from types import SimpleNamespace

from selenium.webdriver import Keys

from mininet_scripts.waiting import wait_for
from tests.browser import (
    ALIAS,
    boxes,
    click,
    focused,
    is_in_view,
    next_frame,
    next_round,
    overlaps,
    press,
    text,
    texts,
    wait_to_read,
)
from tests.controller.conftest import COSTS
from tests.fabric.simulator import Simulator
from tests.fabric.world import GROUP

OTHER = "239.2.2.2"
BRISK = {"costs": COSTS["costs"] | {"interval": 0.2}, "rules": {"grace": 0.05}}
"""Loads are measured, and old trees removed, sooner."""
CABLE = "[data-cable='2:3,3:2'] .reach"


def use(page, name):
    page.find_element("id", name).click()


def tab_to(page, name):
    for _ in range(40):
        if name in focused(page):
            return
        press(page, Keys.TAB)
    raise AssertionError(f"Tab never reaches {name}")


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
    controller.settle(streams=2)
    next_round(page)
    assert [len(texts(page, f"#map .{kind}")) for kind in ("switch", "link", "switch.source")] == [6, 16, 1]
    assert "20, proved optimal" in texts(page, "#details dd")

    page.execute_script("document.querySelectorAll('#streams button')[1].click()")
    wait_for(lambda: "10.0.0.3, 10.0.255.253" in texts(page, "#details dd"), "the other tree")
    network.set_carrier((2, 4), False)
    wait_for(lambda: len(texts(page, "#map .link.failed")) == 2, "the failure")
    wait_for(lambda: texts(page, "#alarm") == ["1 cable down"], "the alarm")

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
    assert re.fullmatch(r"data \d+ s old", text(page, ".stale #age"))


def test_a_cable_is_inspected_and_drained_after_a_preview(running, page, tmp_path):
    places = {1: ("<img src=x>", [0, 0]), 2: ("north", [10, 8]), 3: ("east", [20, 0]), 4: ("south", [10, -8])}
    switches = {dpid: {"name": name, "position": position} for dpid, (name, position) in places.items()}
    controller, network = running(BRISK | {"names": {"switches": switches, "hosts": {"10.0.0.3": "viewer"}}})
    network.join(2, "239.8.8.8")
    page.get(controller.url)
    wait_for(lambda: texts(page, "#sourceless li") == ["239.8.8.8, wanted at north:eth1"], "the group")
    assert texts(page, "#totals") == ["4 switches · 4 cables · 1 stream · costs by bandwidth, 1 fixed"]
    assert {"<img src=x>", "north", "to viewer"} <= set(texts(page, "#map text"))
    assert overlaps(page, "#map text") == []

    click(page, "[data-dpid='2'] circle")
    wait_for(lambda: texts(page, "#subject") == ["Switch north"], "the switch")
    north, south = boxes(page, "[data-dpid='2'] circle, [data-dpid='4'] circle")
    assert north["y"] < south["y"]
    click(page, f".tree{CABLE}")
    wait_for(lambda: len(texts(page, "#charts svg")) == 2, "the cable's load")
    use(page, "drain")
    wait_to_read(page, "#findings", "would be safe to pull.1 tree would move")
    assert controller.get("drain/links") == []
    page.find_element("id", "drain-token").send_keys(controller.token())
    use(page, "confirm")
    wait_for(lambda: texts(page, "#findings") == ["It is drained, and safe to pull."], "the answer")
    page.save_screenshot(tmp_path / "drained.png")
    use(page, "close")
    wait_to_read(page, "#drain", "Undrain…")
    use(page, "drain")
    wait_to_read(page, "#findings", "Traffic may return")
    use(page, "confirm")
    wait_for(lambda: not texts(page, "dialog[open]"), "the dialog to close")
    assert controller.get("drain/links") == []
    assert not texts(page, "img")


def test_all_of_it_can_be_used_by_keyboard(running, page, tmp_path):
    places = {1: [0, 0], 2: [10, 8], 3: [20, 0], 4: [10, -8]}
    switches = {dpid: {"position": position} for dpid, position in places.items()}
    controller, network = running(BRISK | {"names": {"switches": switches}})
    network.send(1, OTHER)
    page.get(controller.url)
    wait_to_read(page, "#streams", OTHER)
    stops = []
    for _ in range(10):
        press(page, Keys.TAB)
        stops.append(focused(page))
    assert [stop.split()[0] for stop in stops] == ["skip", *["Cable"] * 4, *["Switch"] * 4, "filter"]
    assert len(set(stops)) == 10

    tab_to(page, OTHER)
    press(page, Keys.ENTER)
    wait_to_read(page, "#subject", OTHER)
    network.join(2, OTHER)
    network.send(1, "239.0.0.1")
    wait_to_read(page, "#streams", f"{OTHER} from 10.0.0.11 of 1")
    wait_to_read(page, "#streams", "239.0.0.1")
    assert focused(page).startswith(OTHER), "the row keeps the focus as it changes and moves"

    page.execute_script("document.querySelector('[data-dpid=\"2\"]').focus()")
    press(page, Keys.SPACE)
    wait_to_read(page, "#subject", "Switch 2")
    press(page, *"++++++", Keys.ARROW_RIGHT)
    assert focused(page) == "Cable from 2:eth3 to 3:eth2"
    press(page, Keys.ARROW_RIGHT)
    wait_for(lambda: is_in_view(page, "[data-dpid='3'] circle"), "the map to follow the focus")
    press(page, "0")
    next_frame(page)
    press(page, Keys.ARROW_UP, Keys.ENTER)
    wait_to_read(page, "#subject", "Cable 2 – 3")  # noqa: RUF001
    page.save_screenshot(tmp_path / "keyboard.png")
    press(page, Keys.ENTER, Keys.TAB, Keys.ENTER)
    wait_for(lambda: focused(page) == "drain-token", "the preview")
    press(page, controller.token(), Keys.ENTER)
    wait_to_read(page, "#findings", "It is drained, and safe to pull.")
    assert focused(page) == "close"
    press(page, Keys.ENTER)
    wait_to_read(page, "#drain", "Undrain…")
    assert focused(page) == "drain"
    press(page, Keys.ESCAPE)
    assert focused(page).endswith(", drained")


def test_the_dialog_keeps_its_warning_and_says_why_a_cable_stays_drained(running, page, tmp_path):
    controller, network = running({"names": {"switches": {2: "north"}}})
    network.set_carrier((1, 3), False)
    controller.settle(failed_links=2)
    page.get(f"{controller.url}/#cable=2:3,3:2")
    wait_to_read(page, "#drain", "Drain…")
    use(page, "drain")
    preview = wait_to_read(page, "#findings", "would not be safe to pull")
    for token, answer in (
        ("wrong", "That token is wrong"),
        ("", "Type the"),
        ("пароль", "That token is wrong"),
    ):
        press(page, token, Keys.ENTER)
        assert not re.search("header|Authorization|Bearer", wait_to_read(page, "#progress", answer))
        assert (text(page, "#findings"), focused(page)) == (preview, "drain-token")
    page.save_screenshot(tmp_path / "wrong-token.png")
    assert controller.get("drain/links") == []
    press(page, controller.token(), Keys.ENTER)
    wait_to_read(page, "#findings", "It is drained, and not safe to pull.")
    use(page, "close")

    assert controller.request("POST", "drain/switches", {"switch": 2})[0] == 201
    wait_to_read(page, "#drain", "Undrain…")
    use(page, "drain")
    wait_to_read(page, "#findings", "would stay drained:switch north is drained")
    use(page, "confirm")
    wait_to_read(page, "#findings", "is lifted, but it stays drained:switch north is drained")
    assert controller.get("drain/links") == []
    use(page, "close")

    controller.write_config(COSTS | {"drain": {"links": [{"from": 3, "to": 2}]}})
    assert controller.request("POST", "reload")[0] == 200
    use(page, "drain")
    assert "switch 2 is drained" in wait_to_read(page, "#findings", "drained in the configuration file")
    assert not page.find_element("id", "confirm").is_displayed()


def test_where_reading_needs_the_token_it_is_asked_for_in_plain_words(running, page):
    controller, _ = running()
    # By any name but loopback's own, the controller wants the token.
    page.get(controller.url.replace("127.0.0.1", ALIAS))
    wait_to_read(page, "#alarm", "Type the token")
    tab_to(page, "token")
    press(page, "wrong", Keys.ENTER)
    wait_to_read(page, "#alarm", "That token is wrong")
    press(page, controller.token(), Keys.ENTER)
    wait_to_read(page, "#subject", GROUP)
    assert (text(page, "#alarm"), focused(page)) == ("", "filter")


def test_it_shows_the_age_of_its_data_within_5_s_of_a_hang(running, page, tmp_path):
    controller, _ = running()
    page.get(controller.url)
    page.execute_script("window.time = performance.now(); performance.now = () => time")
    next_round(page)
    assert (text(page, "#age"), texts(page, ".stale")) == ("live", [])
    controller.process.send_signal(signal.SIGSTOP)
    # Whatever was on its way is dropped for a new question, which gets no answer.
    click(page, "[data-dpid='2'] circle")
    page.execute_script("time += 5000")
    wait_to_read(page, ".stale #age", "Waiting for the controller; data 5 s old")
    page.save_screenshot(tmp_path / "hung.png")
    page.execute_script("time += 55000")
    wait_to_read(page, ".stale #age", "data 60 s old")
    controller.process.send_signal(signal.SIGCONT)
    wait_to_read(page, "body:not(.stale) #age", "live")
    assert text(page, "#subject") == "Switch 2"


def test_a_trace_repeats_its_question_and_an_overtaken_answer_is_dropped(running, page):
    controller, _ = running()
    page.get(controller.url)
    page.execute_script(
        """
        window.intercept = (url, answer) => !url.includes("host=slow") ? answer() : new Promise((resolve) => {
            window.release = () => resolve(new Response(arguments[0]));
        });
        """,
        json.dumps(controller.get(f"trace?host=10.0.0.3&group={GROUP}")),
    )
    page.find_element("id", "group").send_keys(GROUP)
    for host, answer in ("slow", "Reading the counters"), ("2:1", "no join"):
        page.find_element("id", "host").clear()
        page.find_element("id", "host").send_keys(host, Keys.ENTER)
        shown = wait_to_read(page, "#verdict", answer)
        assert re.match(rf"{GROUP} to {host}, at .*\d\d:\d\d:\d\d{answer}", shown)
    page.execute_script("release()")
    next_round(page)
    assert text(page, "#verdict") == shown


def test_the_choice_is_in_the_url_and_is_never_replaced_in_silence(running, page, tmp_path, monkeypatch):
    # The switches' counters stand still, so a source ends as soon as it is no longer declared.
    monkeypatch.setattr("tests.fabric.quick_switch.time", SimpleNamespace(monotonic=lambda: 0))
    controller, network = running()
    network.join(2, OTHER)
    source = {"port": "4:1", "group": OTHER, "address": "10.0.0.4"}
    assert controller.request("POST", "static/sources", source)[0] == 201
    page.get(controller.url)
    wait_to_read(page, "#streams", OTHER)
    assert f"group={GROUP}" in page.current_url
    page.execute_script(f"location.hash = 'group={OTHER}'")
    wait_to_read(page, "#subject", f"{OTHER} from 10.0.0.4")
    page.back()
    wait_to_read(page, "#subject", GROUP)
    page.forward()
    wait_to_read(page, "#streams [aria-pressed=true]", OTHER)

    url = page.current_url
    assert controller.request("DELETE", "static/sources", source)[0] == 204
    wait_to_read(page, "#notice", f"{OTHER} from 10.0.0.4 has ended")
    assert (text(page, "#subject"), page.current_url) == (f"{OTHER} from 10.0.0.4", url)
    assert texts(page, "#map .link.tree, #streams [aria-pressed=true], #details dd") == []
    page.save_screenshot(tmp_path / "ended.png")
    click(page, "[data-dpid='2'] circle")
    wait_to_read(page, "#subject", "Switch 2")
    assert "has ended" in text(page, "#notice")
    page.back()
    assert controller.request("POST", "static/sources", source)[0] == 201
    wait_to_read(page, "#details", "10.0.0.4 at 4:eth1")
    assert text(page, "#notice") == ""

    for choice in "switch=9", "cable=8:1,9:1":
        page.execute_script(f"location.hash = '{choice}'")
        wait_to_read(page, "#notice", f"This {choice.partition('=')[0]} has been forgotten")


def test_what_changes_between_two_answers_is_shown_one_way(running, page):
    controller, _ = running()
    page.get(controller.url)
    wait_to_read(page, "#streams [aria-pressed=true]", GROUP)
    page.execute_script(
        """
        const own = (url) => url.includes("/trees?") ? "[]" : url.includes("/failed-links?") && arguments[0];
        window.intercept = (url, answer) => own(url) ? Promise.resolve(new Response(own(url))) : answer();
        """,
        json.dumps([controller.get("links")[0] | {"reason": "no carrier", "explanation": "no carrier"}]),
    )
    wait_to_read(page, "#notice", "has ended")
    next_round(page)
    assert texts(page, "#streams button") == []
    assert [len(texts(page, f"#map .{kind}")) for kind in ("link", "link.failed")] == [8, 1]


def test_receivers_without_room_are_warned_of_and_one_click_away(running, page, tmp_path):
    streams = [{"groups": "239.3.0.0/16", "bandwidth": "6Mbps"}]
    controller, network = running(
        {"admission": {"streams": streams, "ports": [{"port": "2:1", "bandwidth": "10Mbps"}]}}
    )
    page.get(controller.url)
    wait_to_read(page, "#subject", GROUP)
    assert not page.find_element("id", "unserved").is_displayed()
    page.find_element("id", "filter").send_keys(GROUP)
    for count, group in enumerate(["239.3.0.1", "239.3.0.2", "239.3.0.3"], 2):
        network.join(2, group)
        network.send(1, group)
        controller.settle(streams=count, groups=count)
    next_round(page)
    assert text(page, "#unserved") == "2 receivers not served, in 2 streams"
    use(page, "unserved")
    wait_to_read(page, "#subject", "239.3.0.2")
    assert "Refused10.0.0.2 (the receiver's port has no room for 6Mbps)" in text(page, "#details")
    assert [row[:9] for row in texts(page, "#streams .missed")] == ["239.3.0.2", "239.3.0.3"]
    page.save_screenshot(tmp_path / "unserved.png")


def test_a_switch_that_is_nearly_full_is_marked_and_gives_its_use(running, page, tmp_path):
    controller, network = running(
        {"openflow": {"switches": [{"switch": 3, "max_flows": 4000, "max_groups": 10}]}}
    )
    page.get(controller.url)
    wait_to_read(page, "#subject", GROUP)
    click(page, "[data-dpid='1'] circle")
    wait_to_read(page, "#details", "Group entries0; the limit is not known")
    click(page, "[data-dpid='3'] circle")
    network.join(4, GROUP)
    controller.request("POST", "costs", {"from": 1, "to": 4, "cost": 99})
    wait_to_read(page, "#details", " of 4,000Group entries1 of 10Fullest table10% full")
    assert (text(page, "#alarm"), texts(page, ".crowded")) == ("", [])
    for number in range(7):
        for dpid in 2, 4:
            network.join(dpid, f"239.3.0.{number}")
        network.send(3, f"239.3.0.{number}")
    wait_to_read(page, "#details", "Group entries8 of 10Fullest table80% full")
    assert text(page, "#alarm") == "1 switch nearly full"
    assert "table 80% full" in text(page, ".crowded[data-dpid='3'] title")
    page.save_screenshot(tmp_path / "full.png")
    assert page.get_log("browser") == []


def test_the_failure_of_a_cable_with_138_streams_is_one_line(running, page, tmp_path):
    controller, network = running()
    groups = [f"239.4.0.{number}" for number in range(1, 138)]
    network.join(3, *groups)
    for group in groups:
        network.send(1, group)
    controller.settle(streams=138, groups=138)
    network.set_carrier((2, 3), False)
    controller.settle(failed_links=2)
    page.get(controller.url)
    line = "138 streams: failure of link 2:eth3 -> 3:eth2"
    wait_to_read(page, "#events", line)
    assert text(page, "#events").count("failure of") == 1
    assert "link 2:eth3 -> 3:eth2 is down" in text(page, "#events")
    page.save_screenshot(tmp_path / "history.png")

    page.find_element("xpath", f"//button[starts-with(., '{line}')]").click()
    seen = []
    for count in 50, 50, 38:
        wait_for(lambda count=count: len(texts(page, "#events time")) == count, "a page of the line's events")
        seen += re.findall(r", (239[.\d]+)\) from 1:eth1: failure", text(page, "#events"))
        use(page, "older")
    assert sorted(seen) == sorted([GROUP, *groups])
    for _ in range(3):
        use(page, "newer")
    wait_to_read(page, "#events", line)

    use(page, "narrow")
    wait_to_read(page, "#events", f"{GROUP}) from 1:eth1: failure")
    assert all(GROUP in row for row in texts(page, "#events li"))
    page.execute_script("location.hash = 'cable=2:3,3:2'")
    assert "is down" in wait_to_read(page, "#events", line)
    assert "connected" not in text(page, "#events")
    assert "4:eth" not in text(page, "#events li:not(:has(button))")
