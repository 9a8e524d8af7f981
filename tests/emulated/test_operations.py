"""TLS, the API and the commands, against Open vSwitch."""

import json
import sys

import pytest

from mininet_scripts.waiting import wait_for
from tests.browser import texts
from tests.emulated.probing import GROUP, HITLESS, QUICK, restart_with, wait_for_log

UPPER, LOWER = ["s1>s2", "s2>s3"], ["s1>s4", "s4>s3"]


@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
def test_only_a_switch_with_a_signed_certificate_gets_in(multicast_lab, keys, framework):
    lab = multicast_lab("ring", QUICK, framework)
    files = {"certificate": "controller.pem", "key": "controller.key", "ca": "ca.pem"}
    restart_with(lab, openflow={"tls": {name: str(keys / file) for name, file in files.items()}})

    def connect_as(name):
        lab.run(
            None,
            "ovs-vsctl",
            "set-ssl",
            *(str(keys / file) for file in (f"{name}.key", f"{name}.pem", "ca.pem")),
        )
        for switch in lab.graph:
            lab.run(None, "ovs-vsctl", "set-controller", switch, "ssl:127.0.0.1:6653")

    wait_for_log(lab, "is refused: TLS failed: wrong version number")
    connect_as("stranger")
    wait_for_log(lab, "is refused: TLS failed: certificate verify failed")
    assert lab.api("switches") == []
    connect_as("switch")
    lab.join("h3", GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP, links=UPPER)
    lab.set_cost("s1", "s2", 9)
    lab.expect(GROUP, links=LOWER, **HITLESS)


def test_off_loopback_a_read_needs_the_token(multicast_lab):
    lab = multicast_lab("parallel")
    restart_with(lab, api={"listen": "0.0.0.0:8080"})
    show = [sys.executable, "-m", "fasterdsp", "show"]
    assert "see --token-file" in lab.spawn(None, *show).finish().stderr
    assert "settled" in lab.run(None, *show, "--token-file", "/run/fasterdsp/token")


def test_changes_through_the_api_and_reloads_lose_nothing_and_show_on_the_page(multicast_lab, page):
    lab = multicast_lab("ring", QUICK, page_port=0)
    lab.join("h3", GROUP)
    lab.send("h1", GROUP, rate=500)
    lab.expect(GROUP, links=UPPER)
    lab.api("drain/switches", "POST", {"switch": 2})
    lab.expect(GROUP, links=LOWER, **HITLESS)
    lab.restart_controller()
    lab.expect(GROUP, links=LOWER, **HITLESS)
    lab.api("drain/switches?switch=2", "DELETE")
    lab.configure(
        {
            "routing": {"algorithm": "spt", "protection": "link"},
            "admission": {"streams": [{"groups": GROUP, "bandwidth": "50Mbps"}]},
            "policy": {"receive": [{"action": "deny", "ports": "4:1"}]},
        }
    )
    lab.expect(GROUP, links=UPPER, **HITLESS)

    found = json.loads(lab.run(None, sys.executable, "-m", "fasterdsp", "trace", "10.0.0.3", GROUP, "--json"))
    assert [hop["switch"] for hop in found["streams"][0]["hops"]] == [1, 2, 3]
    wait_for(
        lambda: all(h["packets"] for h in lab.api(f"trace?host=3:1&group={GROUP}")["streams"][0]["hops"]),
        "counts",
    )
    wait_for(lambda: 0.6e6 < (lab.api("trees")[0]["rate"] or 0) < 1.3e6, "the stream's rate")
    page.get(lab.url)
    wait_for(
        lambda: [text for text in texts(page, "#map .label.tree") if "b/s" in text], "the load on the page"
    )
