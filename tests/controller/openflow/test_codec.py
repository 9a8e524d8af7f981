import contextlib

from hypothesis import given
from hypothesis import strategies as st
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from controller.model.flows import Meter, match
from controller.model.messages import Count, Delete, Message, PacketOut, Put, Request
from controller.openflow import errors
from controller.openflow.decode import DECODED, GarbledError, decode
from controller.openflow.encode import encode
from tests.controller.openflow import framework_encoder
from tests.fabric.switch import message
from tests.fabric.world import World


def test_our_bytes_equal_the_frameworks():
    relay = [{"groups": "239.1.0.0/16", "from_vlans": [0, 7], "to_vlans": [0, 7], "route": True}]
    world = World(config={"routing": {"protection": "link"}, "relay": relay})
    world.join(4, vlan=7)
    world.stream([2, 3])
    rules = [
        rule
        for switch in world.pipeline.installer.switches.values()
        for rule in switch.mirror.wanted.values()
    ]
    rules += [Meter(20_001, 5, 7), Meter(20_002, 9, 1, counts_packets=True)]
    bodies = [body for rule in rules for body in (Put(rule, False), Put(rule, True), Delete(rule))]
    bodies += [Count(10), Count(11, match(in_port=3))]
    assert len(bodies) > 300
    for xid, body in enumerate([*bodies, *Request, PacketOut(1, (2, 3), bytes(range(60)))]):
        sent = Message(1, xid, body)
        assert encode(sent) == framework_encoder.encode(ProtocolDesc(4), sent), body


def test_errors_have_the_names_that_the_framework_gives_them():
    for kind in range(16):
        for code in range(20):
            names = f"{ofp.ofp_error_type_to_str(kind)}, {ofp.ofp_error_code_to_str(kind, code)}"
            assert errors.describe(kind, code) == names


@given(st.sampled_from(sorted(DECODED)), st.integers(0, 12), st.binary(max_size=200))
def test_garbled_messages_raise_only_the_one_error(kind, part, body):
    with contextlib.suppress(GarbledError):
        event = decode(9, message(kind, 0, part.to_bytes(2) + body))
        assert event is None or event.dpid == 9
