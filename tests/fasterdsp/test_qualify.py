"""`fasterdsp qualify`, on a fake switch with faults that the lab cannot play."""

import contextlib
import signal
import socket
import ssl
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml
from click.testing import CliRunner

from controller.model.events import Connected
from controller.model.flows import Bucket, Flow, Group, GroupType, Meter, output
from controller.model.messages import Message, Put
from controller.openflow.encode import encode
from controller.qualify.findings import Findings
from controller.qualify.trials import ALL_GROUPS
from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.fabric.process import free_ports
from tests.fabric.switch import CONTROLLER, FLOW_MOD, MULTIPART, PACKET_OUT, Switch, message, packet_in

FEATURES_REQUEST, DELETE_STRICT = 5, 4
IPV6_SOURCE = b"\x80\0\x34\x10"


def refusal(data, kind, code):
    return [message(1, int.from_bytes(data[4:8]), struct.pack("!HH", kind, code) + data[:64])]


def adds_flow(data):
    return data[1] == FLOW_MOD and data[25] != DELETE_STRICT


class Fake(Switch):
    """It holds a controller's rules. `quirk` returns its answers to a message, or None for the usual."""

    def __init__(self, quirk=lambda data: None, dpid=7):
        super().__init__(dpid)
        self.carrier, self.quirk, self.tls = dict.fromkeys((1, 2, 3), True), quirk, None
        group = Group(0xFD000001, GroupType.ALL, (Bucket((output(1),)),))
        for rule in Meter(19_999, 5, 5), group, Flow(0, 0, (), (output(2),)):
            self.apply(encode(Message(dpid, 0, Put(rule, False))))
        self.own, self.leaked = self.rules(), []

    def rules(self):
        flows = {
            (number, key, flow.raw) for number, table in self.tables.items() for key, flow in table.items()
        }
        return flows, {number: group.raw for number, group in self.groups.items()}, dict(self.meters)

    def mac(self, port):
        return bytes([2, 0, 0, 0, 0, port])

    def serve(self, port):
        sock = connect(port)
        sock = self.tls.wrap_socket(sock, server_hostname="127.0.0.1") if self.tls else sock
        with sock, sock.makefile("rb") as incoming, contextlib.suppress(ConnectionError):
            sock.sendall(message(0, 0))
            while header := incoming.read(8):
                data = header + incoming.read(int.from_bytes(header[2:4]) - 8)
                answers = self.quirk(data)
                sock.sendall(b"".join(self._answers(data) if answers is None else answers))

    def _answers(self, data):
        if data[1] == FEATURES_REQUEST:
            return [message(6, 0, struct.pack("!QIB11x", self.dpid, 0, 254))]
        if data[1] == PACKET_OUT:
            sent = list(self.forward(0, data[40:]))
            self.leaked += [port for port, _ in sent if port != CONTROLLER]
            return [packet_in(CONTROLLER, frame) for port, frame in sent if port == CONTROLLER]
        return self.apply(data)[0] if data[1] else []


def connect(port):
    def attempt():
        with contextlib.suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port))

    sock = wait_for(attempt, "qualify to listen")
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return sock


@pytest.fixture
def qualify(tmp_path, monkeypatch):
    """Returns the result, with the report on one line and the settings, which `check` has accepted."""
    monkeypatch.setattr("controller.qualify.timing._MOST_CYCLES", 4)

    def run(serve, *options):
        (port,) = free_ports(1)
        with ThreadPoolExecutor() as pool:
            serving = pool.submit(serve, port)
            done = CliRunner().invoke(
                main, ["qualify", f"--listen={port}", "--timeout=30", *options], catch_exceptions=False
            )
            serving.result()
        (file := tmp_path / "found.yaml").write_text(done.stdout)
        assert CliRunner().invoke(main, ["check", str(file)]).exit_code == 0
        done.settings = (yaml.safe_load(done.stdout) or {}).get("openflow")
        done.report = " ".join(done.stdout.replace("#", "").split())
        return done

    return run


def test_a_switch_without_the_optional_features_takes_the_full_profile(qualify):
    switch = Fake(lambda data: refusal(data, 1, 11) if data[1] == PACKET_OUT else None)
    switch.counts, switch.has_meters, switch.group_types = False, False, 0b1
    done = qualify(switch.serve)
    assert (done.exit_code, done.settings, switch.rules()) == (0, {"profile": "full"}, switch.own)
    for cost in "never time out", "cannot be used with a cluster", "no bypass", "not policed":
        assert cost in done.report
    assert "by packets, not measured: a packet-out to the table is refused" in done.report
    assert "it does not say how many; --fill finds out" in done.report


def test_the_table_that_takes_the_basic_profile_is_found(qualify):
    def quirk(data):
        is_fit = data[1] != FLOW_MOD or data[24] == 100 or (data[24] == 60 and IPV6_SOURCE not in data)
        return None if is_fit else refusal(data, 5, 2)

    switch = Fake(quirk)
    switch.tables[0].clear()
    switch.apply(encode(Message(7, 0, Put(Flow(0, 0, (), goto=100), False))))
    own, done = switch.rules(), qualify(switch.serve)
    assert (done.settings, switch.rules()) == ({"profile": "basic", "table": 100}, own)


def test_a_small_table_is_tried_in_turns_and_filled_only_when_asked(qualify):
    switch = Fake(dpid=0x10000010)
    switch.room = 20
    done = qualify(switch.serve, "--fill=1000")
    limits = {"switch": "0000000010000010", "max_flows": 19, "max_groups": 19}
    assert done.settings == {"profile": "full", "switches": [limits]}
    assert (switch.rules(), switch.leaked) == (switch.own, [])
    assert "by packets, not answered early" in done.report
    done = qualify(switch.serve, "--fill=5")
    assert (done.settings, "at least 6 of ours" in done.report) == ({"profile": "full"}, True)


@pytest.mark.parametrize(
    ("rate", "lags", "limits"),
    [
        (40.0, (0.0, 0.4), {"rules_per_second": 36, "settle": "500ms"}),
        (0.5, (30.0, "refused"), {"rules_per_second": 1, "settle": "10000ms"}),
        ("refused", (0.001, 0.0), {"settle": "10ms"}),
    ],
)
def test_an_early_switch_gets_margins_within_what_the_configuration_allows(rate, lags, limits):
    found = Findings(Connected(7, (), 1), tables={0: {ALL_GROUPS: None}}, rate=rate)
    found.lag_of_listings, found.lag_of_packets = lags
    assert found.settings()["switches"] == [{"switch": "7"} | limits]


def test_a_switch_that_is_full_is_not_said_to_lack_anything(qualify):
    switch = Fake()
    switch.room = switch.size()
    done = qualify(switch.serve)
    assert (done.exit_code, done.stdout, switch.rules()) == (1, "", switch.own)
    assert "the switch has no room to try IPv4 streams" in done.stderr


@pytest.mark.parametrize(
    ("quirk", "lacking"),
    [
        (
            lambda data: refusal(data, 4, 6) if adds_flow(data) and IPV6_SOURCE in data else None,
            "IPv6 streams",
        ),
        (
            lambda data: refusal(data, 1, 2) if data[1] == MULTIPART and data[9] == 1 else None,
            "reading rules",
        ),
    ],
    ids=["IPv6", "listings"],
)
def test_no_configuration_is_printed_if_no_profile_fits(qualify, quirk, lacking):
    done = qualify((switch := Fake(quirk)).serve)
    assert (done.exit_code, done.settings, switch.rules()) == (1, None, switch.own)
    assert f"basic does not fit, for lack of {lacking}" in done.report


def test_a_rule_that_is_taken_in_silence_but_altered_counts_as_lacking(qualify):
    def drop_instructions(data):
        end = 48 + (int.from_bytes(data[50:52]) + 7) // 8 * 8
        return switch.apply(data[:end])[0] if adds_flow(data) and b"\0\x02\0\x18" in data[end:] else None

    done = qualify((switch := Fake(drop_instructions)).serve)
    assert (done.settings, switch.rules()) == ({"profile": "basic"}, switch.own)
    assert "lacks metadata: listed otherwise than it was written" in done.report


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
@pytest.mark.parametrize("after", [1, 40, 90])
def test_its_rules_are_removed_when_it_is_stopped(qualify, number, after):
    changes = []

    def stop(data):
        changes.extend([data] * (data[1] == FLOW_MOD))
        if data[1] == FLOW_MOD and len(changes) == after:
            signal.pthread_kill(threading.main_thread().ident, number)

    done = qualify((switch := Fake(stop)).serve)
    assert (done.exit_code, done.stdout, switch.rules()) == (130, "", switch.own)


def test_rules_that_a_lost_connection_leaves_are_named_and_the_next_run_removes_them(qualify):
    def hang_up(data):
        if data[1] == FLOW_MOD and data[25] == DELETE_STRICT:
            raise ConnectionResetError

    done = qualify((switch := Fake(hang_up)).serve)
    left = switch.size() + len(switch.meters) - 3
    assert (done.exit_code, done.stderr.count("\n  ")) == (1, left)
    assert done.stderr.endswith("the switch has disconnected\n")
    switch.quirk = lambda data: None
    assert f"removed {left} rules that an earlier run had left" in qualify(switch.serve).stderr
    assert switch.rules() == switch.own


def test_a_group_entry_that_may_be_another_applications_is_named_and_left(qualify):
    switch = Fake()
    switch.apply(encode(Message(7, 0, Put(Group(0xFC000005, GroupType.ALL, ()), False))))
    own, done = switch.rules(), qualify(switch.serve)
    assert (f"are left alone: {0xFC000005}\n" in done.stderr, switch.rules()) == (True, own)


def test_it_says_so_if_a_rule_stays(qualify, monkeypatch):
    monkeypatch.setattr("controller.qualify.scratch.PATIENCE", 0)
    switch = Fake(
        lambda data: [] if data[1] == FLOW_MOD and data[24:26] == bytes([9, DELETE_STRICT]) else None
    )
    done = qualify(switch.serve)
    assert (done.exit_code, done.stdout) == (1, "")
    assert "\n  the flow table=9," in done.stderr
    assert "does not remove a rule" in done.stderr
    assert (switch.size(), switch.rules()[1:]) == (3, switch.own[1:])


def test_it_waits_over_tls_for_the_switch_that_is_named_and_says_who_else_came(qualify, keys, tmp_path):
    tls = {"certificate": f"{keys}/controller.pem", "key": f"{keys}/controller.key", "ca": f"{keys}/ca.pem"}
    config = {"openflow": {"tls": tls}, "names": {"switches": {7: "leaf: #1"}}}
    (file := tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    wanted, other = Fake(), Fake(dpid=8)
    wanted.tls = other.tls = ssl.create_default_context(cafile=keys / "ca.pem")
    wanted.tls.load_cert_chain(keys / "switch.pem", keys / "switch.key")

    def serve(port):
        with connect(port):
            for switch in Fake(), other, wanted:
                with contextlib.suppress(OSError):
                    switch.serve(port)

    done = qualify(serve, f"--config={file}", "--switch=leaf: #1")
    assert (done.settings, done.stdout.splitlines()[0]) == ({"profile": "full"}, "# switch 7 (leaf: #1)")
    assert "is refused: TLS failed" in done.stderr
    assert "switch 8 is not one that is waited for" in done.stderr


@pytest.mark.parametrize(
    ("option", "status", "text"),
    [
        ("--timeout=10ms", 1, "no switch connected to 127.0.0.1:"),
        ("--timeout=soon", 2, "expected a time"),
        ("--switch=leaf9", 2, "no switch has that name"),
        ("--listen=nowhere", 2, "expected an IP address and a port"),
        ("--listen={taken}", 1, "address already in use"),
        ("--config=missing.yaml", 2, "missing.yaml"),
    ],
)
def test_what_keeps_it_from_starting_is_said_plainly(qualify, option, status, text):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = qualify(lambda port: None, option.format(taken=taken.getsockname()[1]))
    assert (done.exit_code, text in done.stderr) == (status, True), done.stderr
