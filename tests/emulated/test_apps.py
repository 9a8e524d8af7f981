"""Real packets, with other apps beside the controller."""

import json
import sys
from pathlib import Path

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, HITLESS, QUICK, network, wait_for_log

EXAMPLE = Path(__file__).parents[2] / "examples" / "app.py"
FETCH = """import sys, urllib.request as web
body = sys.argv[2].encode() or None
print(web.build_opener(web.ProxyHandler({})).open(sys.argv[1], body, timeout=10).read().decode() or "null")
"""


def fetch(lab, path, body=None):
    url = f"http://127.0.0.1:8081/{path}"
    return json.loads(lab.run(None, sys.executable, "-c", FETCH, url, json.dumps(body) if body else ""))


def ofctl_rest(lab, path, body=None):
    return fetch(lab, f"stats/{path}", body)


@pytest.mark.parametrize("manager", [False, True], ids=["fasterdsp run", "ryu-manager"])
def test_beside_ryus_learning_switch_rest_api_and_discovery(multicast_lab, tmp_path, manager):
    example = tmp_path / "watcher.py"
    example.write_text(EXAMPLE.read_text().replace("os_ken", "ryu").replace("OSKenApp", "RyuApp"))
    apps = ["ryu.app.simple_switch_13", "ryu.app.ofctl_rest", str(example)]
    apps += [*["ryu.app.rest_topology", "--observe-links"] * manager, "--wsapi-port=8081"]
    config = QUICK | {"unicast": {"enabled": False}}
    lab = multicast_lab(network(3, "s1-s2 s2-s3"), config, "ryu", apps=apps, manager=manager)
    if manager:
        # If its first probes are all lost, Ryu sends no more until a port changes.
        lab.cut("s1", "s2")
        lab.settle()
        lab.restore("s1", "s2")
        wait_for(lambda: len(fetch(lab, "v1.0/topology/links")) == 4, "Ryu to find the links", 60)
    lab.send("h1", GROUP)
    lab.join("h3", GROUP)
    lab.expect(GROUP, ["h3"], ["s1>s2", "s2>s3"], max_duplicates=0)
    wait_for_log(lab, f"watcher: {GROUP} from 10.0.0.1 crosses 1>2 2>3")
    assert lab.ping_all() == 0

    assert sorted(ofctl_rest(lab, "switches")) == [1, 2, 3]
    ofctl_rest(lab, "flowentry/add", {"dpid": 2, "cookie": 77, "priority": 9, "match": {"eth_type": 0x1234}})
    wait_for(lambda: ofctl_rest(lab, "flow/2", {"cookie": 77, "cookie_mask": 255})["2"], "the new flow")
    flows = ofctl_rest(lab, "flow/2")["2"]
    assert any(flow["priority"] == 1 and not flow["cookie"] for flow in flows), "the learning switch's"
    assert any(flow["table_id"] == 11 and flow["cookie"] >> 48 == 0xFD5D for flow in flows), "ours"
    ofctl_rest(lab, "groupentry/modify", {"dpid": 2, "group_id": 5})  # The switch refuses this.

    lab.disconnect_switch("s2")
    wait_for(lambda: sorted(ofctl_rest(lab, "switches")) == [1, 3], "the apps to lose the switch")
    lab.reconnect_switch("s2")
    wait_for(lambda: len(ofctl_rest(lab, "switches")) == 3, "the apps to get it back")
    lab.expect(GROUP, ["h3"], **HITLESS)

    log = lab.controller_log()
    destinations = {line.split()[-2] for line in log.splitlines() if "packet in " in line}
    assert "ff:ff:ff:ff:ff:ff" in destinations
    assert not [mac for mac in destinations if mac.startswith(("01:", "0e:fd:5e", "0f:fd:5d"))]
    assert "refused" not in log
