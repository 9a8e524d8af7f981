"""The controller beside other apps, and under the frameworks' own managers, on loopback."""

import contextlib
import signal
import socket
import ssl
import struct
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.config.listeners import OpenFlow
from controller.openflow.sharing import Multiplexer
from controller.rules.layout import COOKIE
from controller.runtime import hosting
from mininet_scripts.waiting import wait_for
from tests.controller.conftest import COSTS, RING
from tests.fabric import frames, simulator
from tests.fabric.process import Controller, ManagedController, free_ports
from tests.fabric.simulator import Simulator
from tests.fabric.switch import message, packet_in
from tests.fabric.world import GROUP
from topologies import InputError

EXAMPLE = str(Path(__file__).parents[3] / "examples" / "app.py")
WITNESS = "tests.controller.runtime.witness"


def caused_by(table, cookie, data):
    return data[:15] + struct.pack("!BQ", table, cookie) + data[24:]


def logged(controller, *texts):
    wait_for(lambda: all(text in controller.log() for text in texts), f"{texts} in the log", 60)


def connect(port):
    def attempt():
        with contextlib.suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), timeout=15)

    return wait_for(attempt, "the listener", 60)


@pytest.fixture
def true_cookies(monkeypatch):
    """Packet-ins name our table and cookie, as a real switch's do."""
    monkeypatch.setattr(simulator, "packet_in", lambda *frame: caused_by(14, COOKIE, packet_in(*frame)))


@pytest.fixture
def network(true_cookies):
    with Simulator([1, 2], [(1, 2)]).running() as network:
        yield network
    network.disconnect()


class Apps(list):
    receive = list.append


@pytest.mark.parametrize(
    ("data", "ours", "theirs"),
    [
        (caused_by(14, COOKIE, packet_in(1, b"")), True, False),
        (caused_by(14, 2**64 - 1, packet_in(1, b"")), True, False),
        (caused_by(0, 7, packet_in(1, b"")), False, True),
        (caused_by(0, 7, packet_in(1, bytes(6) + b"\x0e\xfd\x5e")), True, False),
        (message(11, 0, COOKIE.to_bytes(8)), True, False),
        (message(11, 0, bytes(8)), False, True),
        (message(12, 0), True, True),
        (message(1, 9), True, False),
        (message(1, 0xC0000009), False, True),
        (message(4, 0), False, True),
    ],
)
def test_each_message_goes_to_its_owner(data, ours, theirs):
    apps = Apps()
    assert Multiplexer(apps).incoming(data) == ours
    assert apps == [data] * theirs


def test_an_xid_that_we_use_too_is_translated_for_every_part_of_its_reply():
    multiplexer = Multiplexer(apps := Apps())
    sent = multiplexer.outgoing(message(18, 0xC0000001) + message(18, 5))
    assert sent == message(18, 0xC0000001) + message(18, 0x80000005)
    assert [multiplexer.incoming(message(19, xid)) for xid in (0x80000005, 5, 0x80000005)] == [0, 1, 0]
    assert apps == [message(19, 5)] * 2


@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
def test_another_app_gets_only_its_own_and_cannot_hold_up_routing(tmp_path, network, framework):
    config = {"openflow": {"allowed_switches": [1, 2]}}
    with Controller(tmp_path, config, "--framework", framework, WITNESS) as controller:
        network.connect(controller.port)
        controller.settle(links=2)
        logged(controller, "1 is main with ports [1, 2]", "barrier 0x3 from 2", "barrier 0xffffffff from 2")
        impostors = Simulator([2, 5], [])
        impostors.connect(controller.port)
        impostors.until(lambda: not any(map(impostors.is_connected, [2, 5])), 30)

        report = frames.report(bytes(5) + b"\x09", "10.0.0.9", [(frames.TO_EX, "239.9.9.9", ())])
        network._tell(2, packet_in(1, report))
        network.join(2, GROUP)
        logged(controller, f"packet of {len(report)} bytes", f"{GROUP} has 1 members")
        assert controller.get("status")["groups"] == 1
        network.set_carrier((1, 2), True)
        logged(controller, "port 1:2 changed")
        counts = [controller.log().count(text) for text in ("is main", "witness: barrier", "witness: packet")]
        assert counts == [2, 4, 1]

        network._tell(1, packet_in(1, b"hang up"))
        logged(controller, "1 is dead", "switch 1 disconnected: another app closed the connection")
        wait_for(lambda: not network.is_connected(1), "the switch to notice")
        network.connect(controller.port, [1])
        wait_for(lambda: controller.log().count("1 is main") == 2, "the second handshake")
        network._tell(1, packet_in(1, b"stall") * 11_000)
        logged(controller, "so new packet-ins for the other apps are dropped")
        controller.settle(links=2)
        network.send(1, GROUP)
        wait_for(lambda: network.follow(GROUP)[0] == {2}, "the tree")
    assert "Traceback" not in controller.log()


@pytest.mark.slow
@pytest.mark.parametrize("has_manager", [False, True], ids=["fasterdsp run", "run_apps"])
def test_the_example_app_follows_links_members_and_trees_on_os_ken(tmp_path, true_cookies, has_manager):
    config = COSTS | {"igmp": {"immediate_leave": True}}
    controller = (
        ManagedController(tmp_path, "os-ken", config, EXAMPLE)
        if has_manager
        else Controller(tmp_path, config, EXAMPLE)
    )
    with controller, Simulator(range(1, 5), RING).running() as network:
        connect(controller.port).close()
        network.connect(controller.port)
        controller.settle(links=8)
        network.join(3, GROUP)
        network.send(1, GROUP)
        logged(controller, "watcher: the link from 1:2 to 2:2 is up", f"watcher: {GROUP} is wanted at 3:1")
        logged(controller, f"watcher: {GROUP} from 10.0.0.1 crosses 1>2 2>3")
        assert controller.request("POST", "costs", {"from": 1, "to": 2, "cost": 99})[0] == 201
        logged(controller, f"watcher: {GROUP} from 10.0.0.1 crosses 1>4 4>3")
        wait_for(lambda: network.follow(GROUP) == ({3}, [(1, 3), (4, 2)]), "the new tree", 60)
        network.set_carrier((1, 2), False)
        network.leave(3, GROUP)
        logged(
            controller, "watcher: the link from 1:2 to 2:2 is down", f"watcher: {GROUP} is wanted at no port"
        )
    network.disconnect()
    assert "Traceback" not in controller.log()


@pytest.mark.slow
def test_ryus_manager_keeps_its_options_its_log_and_its_way_of_stopping(tmp_path, network):
    (port,), file = free_ports(1), tmp_path / "ryu.log"
    options = WITNESS, f"--ofp-tcp-listen-port={port}", f"--log-file={file}"
    with ManagedController(tmp_path, "ryu", {}, *options) as controller:
        connect(port).close()
        network.connect(port)
        controller.settle(links=2)
        assert controller.request("POST", "reload")[0] == 200
        (tmp_path / "config.yaml").write_text("routing: {level: many}")
        controller.process.send_signal(signal.SIGHUP)
        logged(controller, "reload refused", "2 is main")
        assert "switch 1 connected" in str(controller.get("events"))
        controller.process.send_signal(signal.SIGINT)
        assert controller.process.wait(60) == 0
    assert f"listening for switches on 127.0.0.1:{port} with ryu's own listener" in file.read_text()
    assert controller.log().count("switch 1 connected") == 1
    assert "witness: closed" in controller.log()
    assert "Traceback" not in controller.log()


@pytest.mark.parametrize("how", ["our settings", "ryu's options", "the options under fasterdsp run"])
def test_tls_serves_every_switch_that_has_a_certificate_and_no_other(tmp_path, keys, how):
    files = {"certificate": "controller.pem", "key": "controller.key", "ca": "ca.pem"}
    files = {name: str(keys / file) for name, file in files.items()}
    options = "--ctl-cert={certificate} --ctl-privkey={key} --ca-certs={ca}".format(**files).split()
    controller = (
        Controller(tmp_path, {}, "--", *options)
        if "run" in how
        else ManagedController(
            tmp_path, "ryu", *([{}, *options] if "ryu" in how else [{"openflow": {"tls": files}}])
        )
    )

    def greet(dpid, name):
        context = ssl.create_default_context(cafile=keys / "ca.pem")
        context.load_cert_chain(keys / f"{name}.pem", keys / f"{name}.key")
        switch = stack.enter_context(
            context.wrap_socket(connect(controller.port), server_hostname="127.0.0.1")
        )
        features = message(6, 0, struct.pack("!QIBB2xII", dpid, 0, 254, 0, 0, 0))
        switch.sendall(message(0, 0) + features + message(19, 0, b"\0\x0d" + bytes(6)))
        return switch.recv(8)

    with controller, contextlib.ExitStack() as stack:
        assert greet(7, "switch") == message(0, 0)
        with pytest.raises((ssl.SSLError, ConnectionError)):
            greet(8, "stranger")
        assert greet(9, "switch") == message(0, 0)
        logged(controller, "over TLS", "switch 7 connected", "switch 9 connected", "is refused: TLS failed")
    assert "Traceback" not in controller.log()


@pytest.mark.parametrize(
    ("options", "openflow", "cause"),
    [
        ({"ctl_cert": "a"}, {}, "--ctl-cert needs --ctl-privkey, or switches would connect without TLS"),
        ({"ca_certs": "a"}, {}, "--ca-certs needs --ctl-cert and --ctl-privkey"),
        ({"ctl_cert": "a", "ctl_privkey": "b"}, {}, "--ctl-cert: a cannot be read: No such file"),
        ({"ctl_cert": __file__, "ctl_privkey": __file__}, {}, "--ctl-cert: expected a PEM certificate"),
        ({"ctl_cert": "a"}, {"tls": dict.fromkeys(("certificate", "key", "ca"), "a")}, "keep one of them"),
        (
            {"ctl_cert": "a", "ctl_privkey": "b", "ofp_switch_address_list": ["127.0.0.1:1"]},
            {},
            "--ofp-switch-address-list connects without TLS",
        ),
    ],
)
def test_the_frameworks_options_for_tls_are_refused_if_they_cannot_work(
    monkeypatch, options, openflow, cause
):
    unset = dict.fromkeys(("ctl_cert", "ctl_privkey", "ca_certs", "ofp_switch_address_list"))
    monkeypatch.setattr(hosting, "_options", lambda: SimpleNamespace(**unset | options))
    with pytest.raises(InputError, match=cause):
        hosting.tls_of_options(OpenFlow.model_validate(openflow))


def refusal(controller):
    with (controller.folder / "log").open("w") as log:
        controller.process = controller.launch(controller.command(), log, controller.environment())
    try:
        status = controller.process.wait(120)
    finally:
        controller.kill()
    assert "Traceback" not in controller.log()
    return status, controller.log().splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
def test_a_bad_configuration_stops_a_manager_with_its_place(tmp_path, framework):
    status, line = refusal(ManagedController(tmp_path, framework, {"routing": {"level": "many"}}))
    assert status == 2
    assert f"fasterdsp cannot start: {tmp_path}/config.yaml:" in line
    assert "routing.level" in line


@pytest.mark.parametrize(
    ("app", "cause"),
    [
        ("absent.py", "there is no such file"),
        ("json", "it defines no OSKenApp"),
        ("ryu.app.simple_switch_13", "it is written for Ryu; add --framework ryu"),
        ("{0}", "ZeroDivisionError: division by zero ({0}, line 2)"),
    ],
)
def test_an_app_that_cannot_be_loaded_is_named(tmp_path, app, cause):
    (broken := tmp_path / "broken.py").write_text("\n1 / 0")
    expected = f"cannot load the app {app}: {cause}".format(broken)
    assert refusal(Controller(tmp_path, {}, app.format(broken))) == (2, expected)


@pytest.mark.slow
def test_an_api_port_that_ryus_web_server_needs_is_refused(tmp_path):
    (port,) = free_ports(1)
    options = "--framework=ryu", "ryu.app.ofctl_rest", "--", f"--wsapi-port={port}"
    status, line = refusal(Controller(tmp_path, {"api": {"listen": port}}, *options))
    assert status == 1
    assert "another app's web server uses that port" in line
