"""The API of a real controller, with simulated switches."""

import contextlib
import json
import signal
import socket
import ssl

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families

from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.controller.conftest import COSTS, RING
from tests.fabric.process import Controller, free_ports
from tests.fabric.simulator import Simulator
from tests.fabric.world import GROUP

UPPER, LOWER = [(1, 2), (2, 3)], [(1, 4), (4, 3)]
FRAMEWORKS = pytest.mark.parametrize("framework", ["os-ken", "ryu"])
ENTRIES = {
    "static/receivers": {"port": "4:1", "group": "239.5.5.5"},
    "static/sources": {"port": "2:1", "group": "239.5.5.5", "address": "10.0.0.2"},
    "costs": {"from": 2, "to": 1, "cost": 3.5},
    "drain/links": {"from": 3, "to": 2},
    "drain/switches": {"switch": 1234567890123456},
}


def arcs(controller, group=GROUP):
    controller.settle()
    return [
        (arc["from"], arc["to"]) for tree in controller.get(f"trees?group={group}") for arc in tree["arcs"]
    ]


def strict(schema):
    """No field may be missing from the document, or from the answer unless it is described as "Only if"."""
    if isinstance(schema, dict):
        fields = schema.get("properties", {}).items()
        required = [name for name, each in fields if not each.get("description", "").startswith("Only if")]
        closed = {"additionalProperties": False, "required": required} if "properties" in schema else {}
        return {key: strict(value) for key, value in schema.items()} | closed
    return schema


def test_every_answer_is_as_the_openapi_document_says(running):
    controller, network = running({"redundancy": {"pairs": [{"main": GROUP, "backup": "239.2.1.1"}]}})
    for path, entry in ENTRIES.items():
        assert controller.request("POST", path, entry)[0] == 201
    stream = {"group": "239.6.6.6", "source": {"port": "2:1", "address": "10.0.0.2"}, "receivers": ["3:1"]}
    assert controller.request("PUT", "stream-sets/studio", {"streams": [stream]})[0] == 200
    network.set_carrier((1, 2), False)
    controller.settle(failed_links=2)
    network.add_bridge([2, 4])
    wait_for(lambda: controller.get("segments"), "the segment")
    network.join(4, "239.9.9.9")
    network.add_bond([2, 4])
    wait_for(lambda: controller.get("bonds"), "the bond")
    wait_for(
        lambda: controller.get("sourceless-groups") and controller.get("load?switch=1"), "a group and a load"
    )
    queries = {
        "trace": f"host=10.0.0.3&group={GROUP}",
        "load": "switch=1",
        "preview/drain/switches": "switch=4",
    }
    queries |= {"preview/drain/links": "from=1&to=4", "preview/costs": "from=4&to=3&cost=1"}
    document = controller.get("openapi.json")
    validate(document)
    for path, operations in document["paths"].items():
        if "get" in operations and "{name}" not in path:
            body = controller.get(f"{path}?{queries.get(path.removeprefix('/api/v1/'), '')}")
            assert body, path
            for content in operations["get"]["responses"]["200"].get("content", {}).values():
                Draft202012Validator(
                    strict(content["schema"] | {"components": document["components"]})
                ).validate(body)


@FRAMEWORKS
def test_what_is_set_takes_effect_survives_a_kill_and_can_be_removed(running, framework):
    controller, network = running({}, "--framework", framework)
    (tree,) = controller.get("trees")
    assert (tree["cost"], tree["gap"], tree["saving"], arcs(controller)) == (20, 0, 0, UPPER)
    warnings = [controller.request("POST", path, entry)[1]["warning"] for path, entry in ENTRIES.items()]
    assert warnings == [None] * 4 + ["switch 000462d53c8abac0 is not known at present"]
    stored = {path: controller.get(path) for path in ENTRIES}
    assert (arcs(controller), arcs(controller, "239.5.5.5")) == (LOWER, [(2, 1), (1, 4)])

    network.disconnect()
    controller.restart()
    network.connect(controller.port)
    controller.settle(links=8, streams=2)
    assert {path: controller.get(path) for path in ENTRIES} == stored
    assert (arcs(controller), arcs(controller, "239.5.5.5")) == (LOWER, [(2, 1), (1, 4)])
    assert [link["reverse_cost"] for link in controller.get("links?limit=1")] == [3.5]

    assert controller.request("DELETE", "drain/links?from=2&to=3")[0] == 204
    statuses = [controller.request("DELETE", path, entry)[0] for path, entry in ENTRIES.items()]
    assert statuses == [204, 204, 204, 404, 204]
    assert (arcs(controller), arcs(controller, "239.5.5.5")) == (UPPER, [])


def test_wrong_requests_are_refused_with_their_cause_and_change_nothing(running):
    controller, _ = running({"vlans": [{"id": 7, "ports": "1:1"}]})
    cases = [
        (
            "costs",
            {"from": 1, "to": 2, "cost": -1},
            400,
            "cost: expected a number greater than or equal to 0",
        ),
        ("costs", '{"from": 1, "to": 2, "cost": NaN}', 400, "cost: expected a finite number"),
        ("costs", {"from": 1, "to": 2, "cots": 1}, 400, "did you mean cost?"),
        ("costs", "[" * 50_000, 400, "the body is not JSON"),
        ("costs", " " * 70_000, 413, "exceeds"),
        ("static/receivers", {"port": "3:1", "group": "10.0.0.1"}, 400, "expected a multicast group"),
        (
            "static/receivers",
            {"port": "3:1", "group": GROUP, "vlan": 7},
            400,
            "not one of the ports of VLAN 7",
        ),
        ("trees", {}, 405, "not allowed"),
    ]
    for path, body, status, cause in cases:
        answer = controller.request("POST", path, body)
        assert (answer[0], cause in answer[1]["error"]) == (status, True), answer
    assert controller.request("GET", "trace?host=nobody&group=239.1.1.1")[0] == 400
    assert not controller.state_file.exists()


def test_writes_need_the_token_and_so_do_reads_by_another_name(tmp_path):
    with Controller(tmp_path) as controller:
        assert (tmp_path / "state" / "token").stat().st_mode & 0o777 == 0o600
        assert controller.request("GET", "status", headers={})[0] == 200
        assert controller.request("GET", "status", headers={"Host": "rebound.example"})[0] == 401
        assert controller.request("GET", "/healthz", headers={"Host": "rebound.example"})[0] == 200
        for headers in {}, {"Authorization": "Bearer wrong\xe9"}, {"Authorization": "Bearer "}:
            for method, path in ("POST", "reload"), ("POST", "costs"), ("DELETE", "costs"):
                assert controller.request(method, path, ENTRIES["costs"], headers)[0] == 401


@pytest.mark.parametrize(
    "text", ['{"version": 1, "costs": [{"from": 1', "", '{"version": 1, "costs": 4}', '{"version": 3}']
)
def test_a_damaged_state_file_is_reported_and_never_overwritten(tmp_path, text):
    controller = Controller(tmp_path)
    controller.state_file.parent.mkdir()
    controller.state_file.write_text(text)
    with controller:
        fault = controller.get("status")["state_fault"]
        assert fault.startswith(f"{controller.state_file} is ")
        assert fault in controller.log()
        assert controller.request("POST", "costs", ENTRIES["costs"]) == (409, {"error": fault})
        assert controller.state_file.read_text() == text

        controller.state_file.unlink()
        assert controller.request("POST", "reload")[1]["state_fault"] is None
        assert controller.request("POST", "costs", ENTRIES["costs"])[0] == 201
        controller.state_file.write_text(text)
        assert controller.request("DELETE", "costs", ENTRIES["costs"])[0] == 409
        assert controller.state_file.read_text() == text


def test_a_second_controller_leaves_the_first_ones_state_alone(tmp_path):
    (other := tmp_path / "other").mkdir()
    with Controller(tmp_path), Controller(other, {"state": {"directory": "../state"}}) as second:
        assert "in use by another controller" in second.request("GET", "status", headers={})[1]["state_fault"]


def test_a_reload_applies_what_it_can_and_a_bad_file_changes_nothing(running):
    controller, _ = running()
    controller.write_config({"drain": {"switches": [2]}, "routing": {"level": 9}})
    status, body = controller.request("POST", "reload")
    assert (status, "routing.level: expected" in body["error"], arcs(controller)) == (400, True, UPPER)
    controller.write_config({"drain": {"switches": [2]}, "rules": {"grace": 2}})
    assert controller.request("POST", "reload")[1]["needs_restart"] == ["rules"]
    assert arcs(controller) == LOWER
    controller.write_config(COSTS | {"routing": {"algorithm": "spt"}})
    controller.process.send_signal(signal.SIGHUP)
    wait_for(lambda: arcs(controller) == UPPER, "the reload")


def test_metrics_the_log_and_the_commands(running):
    network = Simulator(range(1, 5), RING)
    network.switches[1].port_names[1] = b'"\n\x1b[2J<b>'
    controller, _ = running({}, "--log-format", "json", network=network)
    network.join(3, GROUP)
    network.send(1, GROUP)
    controller.settle(streams=1, groups=1)
    network.set_carrier((1, 2), False)
    controller.settle(failed_links=2)

    families = text_string_to_metric_families(controller.get("/metrics"))
    values = {
        (s.name.removeprefix("fasterdsp_"), *s.labels.values()): s.value for f in families for s in f.samples
    }
    assert values["tree_cost",] == 30
    assert values["reroutes_total", "edit"] == 2, "the repair, then the pruning of what it left"
    assert values["rules",] == sum(switch.size() for switch in network.switches.values())
    assert values["solve_seconds_count",] >= 2 <= values["install_seconds_count",]
    wait_for(
        lambda: list(map(json.loads, controller.log().splitlines())) == controller.get("events"), "the log"
    )

    def command(*words):
        result = CliRunner().invoke(main, [*words, "--url", controller.url])
        return result.exit_code, " ".join(result.output.split())

    assert f"10.0.0.1 {GROUP} 0 1:1 1 of 1 30 0.0% 0.0%" in command("show", "trees")[1]
    assert "1:eth2 2:eth2 - - - - - down: no carrier" in command("show", "links")[1]
    assert f"{GROUP} 0 3:eth1 all joined" in command("show", "groups")[1]
    assert {command("show", view)[0] for view in ("status", "switches", "hosts", "events")} == {0}
    assert json.loads(command("show", "switches", "--json")[1])[0]["ports"][0]["name"] == '"\n\x1b[2J<b>'
    assert command("trace", "10.0.0.3", GROUP)[0] == 0
    assert command("trace", "2:1", GROUP) == (
        1,
        f"{GROUP} to 2:1 at port 2:eth1: no join: no join for {GROUP} has been seen at port 2:eth1 hint: "
        "a host with no route for multicast can neither join nor send; "
        "on Linux, give it one with `ip route add 224.0.0.0/4 dev INTERFACE`",
    )
    assert command("trace", "2:1", "cat")[0] == 2


def test_use_is_shown_against_each_size_that_is_known(running):
    controller, network = running(
        {"openflow": {"switches": [{"switch": 2, "max_flows": 400, "max_groups": 4}]}}
    )
    network.join(2, GROUP)
    wait_for(lambda: controller.get("switches")[1]["groups"], "the branch")
    controller.settle()
    flows = {dpid: sum(map(len, switch.flows.values())) for dpid, switch in network.switches.items()}
    names = "flows", "max_flows", "groups", "max_groups", "table_use", "waiting_rules"
    use = max(flows[2] / 400, 0.25)
    expected = {1: [flows[1], 8 * 10**6, 0, None, flows[1] / 10**6, 0], 2: [flows[2], 400, 1, 4, use, 0]}
    assert {row["dpid"]: [row[name] for name in names] for row in controller.get("switches")[:2]} == expected

    samples = [
        s for family in text_string_to_metric_families(controller.get("/metrics")) for s in family.samples
    ]
    values = {(sample.name, sample.labels.get("switch")): sample.value for sample in samples}
    assert {
        n: [values.get((f"fasterdsp_switch_{name}", str(n))) for name in names] for n in (1, 2)
    } == expected

    lines = CliRunner().invoke(main, ["show", "switches", "--url", controller.url]).output.splitlines()
    assert [" ".join(line[lines[0].index("flows") :].split()) for line in lines[:3]] == [
        "flows groups full waiting",
        f"{flows[1]} of 8000000 0 0.0% 0",
        f"{flows[2]} of 400 1 of 4 {use:.1%} 0",
    ]


def test_a_command_with_no_controller_says_so():
    result = CliRunner().invoke(main, ["show", "--url", f"127.0.0.1:{free_ports(1)[0]}"])
    assert (result.exit_code, "no controller answers at" in result.output) == (2, True)


@FRAMEWORKS
def test_junk_idle_and_slow_clients_disturb_nobody_even_with_tls(tmp_path, keys, framework):
    tls = {"certificate": str(keys / "controller.pem"), "key": str(keys / "controller.key")}
    network = Simulator(range(1, 5), RING)
    with contextlib.ExitStack() as stack:
        controller = stack.enter_context(
            Controller(tmp_path, {"api": {"tls": tls}}, "--framework", framework)
        )
        controller.tls = ssl.create_default_context(cafile=keys / "ca.pem")

        def client(junk=b""):
            sock = stack.enter_context(socket.create_connection(("127.0.0.1", controller.api_port)))
            sock.sendall(junk)
            return sock

        for junk in [b""] * 200 + [b"GET / HTTP/1.1\r\n\r\n", bytes(range(256)), b"\x16\x03\x01\x02\0"]:
            client(junk)
        for junk in b"GET /api/v1/tr", b"GET /api/v1/trees HTTP/1.1\r\n\r\n", b"\0" * 999 + b"\r\n":
            stack.enter_context(controller.tls.wrap_socket(client(), server_hostname="127.0.0.1")).sendall(
                junk
            )
        stack.callback(network.disconnect)
        stack.enter_context(network.running())
        network.connect(controller.port)
        controller.settle(links=8)
        url = controller.url.replace("http", "https")
        assert CliRunner().invoke(main, ["show", "--url", url, "--ca", str(keys / "ca.pem")]).exit_code == 0
        assert "certificate" in CliRunner().invoke(main, ["show", "--url", url]).output
        assert "Traceback" not in controller.log()


def test_reported_figures_fill_in_what_the_file_leaves_out(running):
    controller, _ = running({"costs": {"links": [{"from": 1, "to": 4, "cost": 20, "delay": "1ms"}]}})
    links = [
        {"from": 1, "to": to, "from_port": port, "bandwidth": "1Mbps", "delay": "7ms"}
        for to, port in ((2, 2), (4, 3))
    ]
    assert controller.request("PUT", "figures", {"links": links})[0] == 204
    assert controller.request("POST", "reload")[0] == 200
    assert arcs(controller) == LOWER
    found = [(link["cost"], link["capacity"], link["delay"]) for link in controller.get("links?limit=2")]
    assert found == [(1e5, 1e6, 0.007), (20, 1e6, 0.001)]
    assert controller.request("PUT", "figures", {"links": [{"from": 1, "to": 2, "delay": 5}]})[0] == 400
    assert controller.request("PUT", "figures", {})[0] == 204
    assert arcs(controller) == UPPER
