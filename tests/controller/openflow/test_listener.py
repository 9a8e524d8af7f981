"""Who may connect to the OpenFlow port."""

import contextlib
import random
import socket
import struct

import pytest

from mininet_scripts.waiting import wait_for
from tests.fabric.process import Controller
from tests.fabric.simulator import Simulator
from tests.fabric.switch import message
from tests.fabric.world import GROUP

HELLO = message(0, 0)
FEATURES = message(6, 0, struct.pack("!QIBB2xII", 77, 0, 254, 0, 0, 0))
JUNK = [
    b"",
    b"GET / HTTP/1.1\r\n\r\n",
    b"\x16\x03\x01\x02\0\x01\0\x01\xfc",
    bytes(64),
    message(0, 0, b"\0\x02\0\0" * 2),
    HELLO + message(19, 0, b"\0\x01" + bytes(70)),
    HELLO + FEATURES + message(19, 0, b"\0\x0d" + bytes(9)),
    HELLO + FEATURES + message(19, 0, b"\0\x0d" + bytes(6)) + message(19, 0, b"\0\x01" + bytes(70)),
    HELLO + random.Random(1).randbytes(5000),
]


def logged(controller, text):
    wait_for(lambda: text in controller.log(), f"{text!r} in the log")


@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
def test_junk_and_idle_connections_disturb_no_switch(running, framework):
    controller, network = running({}, "--framework", framework)
    with contextlib.ExitStack() as stack:
        for junk in JUNK * 10:
            stack.enter_context(socket.create_connection(("127.0.0.1", controller.port))).sendall(junk)
        logged(controller, "it does not speak OpenFlow")
        logged(controller, "it speaks TLS, and openflow.tls is not set")
        network.join(2, GROUP)
        wait_for(lambda: network.follow(GROUP)[0] == {2, 3}, "the join")
    assert all(map(network.is_connected, network.switches))
    assert controller.log().count("is refused") < 8


def test_a_live_switch_is_not_displaced_and_one_that_is_not_listed_is_refused(running):
    controller, network = running({"openflow": {"allowed_switches": [1, 2, 3, "0x4"]}})
    impostors = Simulator([2, 5], [])
    impostors.connect(controller.port)
    impostors.until(lambda: not any(map(impostors.is_connected, [2, 5])), 30)
    logged(controller, "switch 2 is already connected, from 127.0.0.1:")
    logged(controller, "5 is not in openflow.allowed_switches")
    assert [switch.size() for switch in impostors.switches.values()] == [0, 0]
    assert network.is_connected(2)
    assert "disconnected" not in controller.log()


def test_a_switch_whose_old_connection_has_gone_silent_gets_back_in(tmp_path):
    old, new = Simulator([1], []), Simulator([1], [])
    with Controller(tmp_path) as controller:
        for network in old, new:
            network.connect(controller.port)
            network.until(network.switches[1].size, 30)
        assert "it is silent, and has connected anew" in controller.log()
    old.disconnect()
    new.disconnect()
