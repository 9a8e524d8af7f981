"""What an operator sees of a stream that is sent twice, from a real controller."""

from pathlib import Path

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.browser import click, texts, wait_to_read
from tests.controller.api.test_api import strict
from tests.controller.conftest import RING
from tests.fabric.simulator import Simulator
from tests.fabric.world import GROUP

BACKUP = "239.2.1.1"
CABLES = [*RING, (3, 5)]
SPUR = "both copies depend on switch c, the cable from c:eth4 to e:eth2"
NAMES = {"switches": dict(enumerate("abcde", 1)), "hosts": {"10.0.0.1": "camera"}}


@pytest.fixture
def start(running):
    """A ring with a spur. The main copy is kept to b, so that the copies cannot change places."""

    def started():
        ways = [way for cable in CABLES for way in (cable, cable[::-1])]
        links = [{"from": a, "to": b, "delay": "8ms" if (a, b) == (1, 4) else "1ms"} for a, b in ways]
        sections = {"costs": {"links": links}}
        sections |= {"redundancy": {"pairs": [{"main": GROUP, "backup": BACKUP}]}, "names": NAMES}
        sections |= {"routing": {"barred": [{"groups": GROUP, "switches": "d"}]}}
        controller, network = running(sections, network=Simulator(range(1, 6), CABLES))
        for host in 3, 5:
            network.join(host, GROUP, BACKUP)
        for group in GROUP, BACKUP:
            network.send(1, group)
        controller.settle(streams=2, groups=2, unprotected_receivers=1)
        return controller, network

    return started


def command(controller, *words):
    return CliRunner().invoke(main, [*words, "--url", controller.url], catch_exceptions=False).output


def test_show_prints_what_the_docs_say(start):
    controller, _ = start()
    assert (
        command(controller, "show", "pairs") in (Path(__file__).parents[3] / "docs/redundancy.md").read_text()
    )
    assert "2 of 2, 1 unprotected" in command(controller, "show", "streams")
    assert [len(controller.get(f"pairs?group={group}")) for group in (GROUP, BACKUP, "239.9.9.9")] == [
        1,
        1,
        0,
    ]
    assert 'fasterdsp_unprotected_receivers{cause="shared"} 1.0' in controller.get("/metrics")


def test_trace_and_a_drains_preview_say_who_is_protected_as_the_api_describes(start):
    controller, _ = start()
    assert command(controller, "trace", "c:1", GROUP, "--seconds", "0").splitlines()[-2:] == [
        f"  the backup copy, {BACKUP} from camera, comes by a:eth1 a>d d>c c:eth1",
        "  c:eth1 is protected; its delays differ by 7 ms",
    ]
    assert f"e:eth1 is NOT protected: {SPUR}" in command(controller, "trace", "e:1", BACKUP, "--seconds", "0")
    preview = command(controller, "drain", "switch", "d", "--dry-run")
    assert "Receivers that would be left unprotected: 1" in preview
    assert "c:eth1    both copies depend on switch b, the cable from a:eth2 to b:eth2" in preview
    document = controller.get("openapi.json")
    for path in "pairs", "trees", f"trace?host=e:1&group={GROUP}", "preview/drain/switches?switch=d":
        answers = document["paths"][f"/api/v1/{path.partition('?')[0]}"]["get"]["responses"]
        schema = answers["200"]["content"]["application/json"]["schema"]
        Draft202012Validator(strict(schema | {"components": document["components"]})).validate(
            controller.get(path)
        )


def test_the_page_shows_both_trees_and_who_is_not_protected(start, page, tmp_path):
    controller, _ = start()
    page.get(controller.url)
    wait_to_read(page, "#details", f"not protected: {SPUR}")
    assert f"main; the backup is {BACKUP}, from a:eth1" in texts(page, "#details dd")
    wait_for(
        lambda: len(texts(page, "#map .link .other")) == len(texts(page, "#map .link.tree")) == 3,
        "both trees",
    )
    assert texts(page, "#unserved") == ["1 receiver not protected"]
    page.find_element("id", "host").send_keys("c:1")
    page.find_element("id", "group").send_keys(f"{GROUP}\n")
    wait_to_read(
        page, "#verdict", f"It is protected; its delays differ by 7 ms. {BACKUP} comes by a → d, d → c"
    )
    page.save_screenshot(tmp_path / "pair.png")
    click(page, "[data-cable='3:3,4:2']:has(.other) .reach")
    wait_to_read(page, "#subject", "Cable")
    page.find_element("id", "drain").click()
    wait_to_read(page, "#findings", "1 receiver would be left unprotected.")
    assert page.get_log("browser") == []
