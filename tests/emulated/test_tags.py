"""Priority tags, 802.1ad and stacked tags."""

import struct

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, Wire, wait_for_log
from tests.fabric import frames

DOT1Q, DOT1AD = 0x8100, 0x88A8
PRIORITY = (DOT1Q, 4 << 13)
STACKS = {
    "priority": [PRIORITY],
    "802.1ad": [(DOT1AD, 3 << 13 | 7)],
    "two 802.1Q": [(DOT1Q, 8), (DOT1Q, 5 << 13 | 100)],
    "802.1ad and 802.1Q": [(DOT1AD, 9), (DOT1Q, 100)],
}
CONFINED = {"vlans": [{"id": 100, "ports": ["2:1", "3:1"]}]}
EACH_LIMIT = pytest.mark.parametrize("limit", [1, 2])


def tagged(frame, tags):
    return frame[:12] + b"".join(struct.pack("!HH", *tag) for tag in tags) + frame[12:]


def ids(frame):
    """The type and VLAN id of each tag, and the frame without them."""
    tags = []
    while int.from_bytes(frame[12:14]) in (DOT1Q, DOT1AD):
        tags.append((int.from_bytes(frame[12:14]), int.from_bytes(frame[14:16]) & 0xFFF))
        frame = frame[:12] + frame[16:]
    return tags, frame


def start(multicast_lab, limit, config):
    lab = multicast_lab("ring", config)
    lab.run(None, "ovs-vsctl", "set", "Open_vSwitch", ".", f"other_config:vlan-limit={limit}")
    return lab, *(Wire(lab, host) for host in ("h1", "h2", "h3"))


def assert_arrive(sender, receiver, sent):
    for start in range(0, len(sent), 20):
        sender.send(*sent[start : start + 20])
        receiver.wait(sent[start : start + 20][-1].__eq__)
    wait_for(lambda: len(receiver.heard(sent.__contains__)) >= len(sent), "every frame, unchanged")
    assert sorted(receiver.heard(sent.__contains__)) == sorted(sent)


@EACH_LIMIT
@pytest.mark.parametrize("config", [{"routing": {"protection": "link"}}, CONFINED], ids=["open", "confined"])
def test_frames_arrive_as_they_were_sent_and_hosts_are_queried_as_they_were_heard(
    multicast_lab, limit, config
):
    lab, sender, other, member = start(multicast_lab, limit, config)
    goose = bytes.fromhex("010ccd010001")
    for tags in STACKS.values():
        member.send(tagged(frames.report(member.mac, "10.0.0.3", [(frames.TO_EX, GROUP, ())]), tags))
    wait_for(lambda: len(lab.api("groups")) == len(STACKS), "the joins")
    for tags in STACKS.values():
        stream = tagged(frames.udp(sender.mac, "10.0.0.1", GROUP), tags)
        assert_arrive(sender, member, [stream + b"%3d" % number for number in range(200)])
        assert not other.heard(lambda f, stream=stream: f.startswith(stream))
        for source, sink, destination in (
            (sender, member, goose),
            (member, sender, sender.mac),
            (sender, member, member.mac),
        ):
            frame = tagged(frames.ethernet(destination, source.mac, 0x88B8, bytes(46)), tags)
            assert_arrive(source, sink, [frame + b"%3d" % number for number in range(60)])
    # Frames arrive before their tree is installed, but a new controller learns only from installed trees.
    lab.settle()
    lab.stop_controller()
    member = Wire(lab, "h3")
    lab.start_controller()
    for tags in STACKS.values():
        heard = [(kind, tci & 0xFFF) for kind, tci in tags]
        member.wait(lambda f, heard=heard: ids(f)[0] == heard and frames.query_family(ids(f)[1]) == 4)


@EACH_LIMIT
def test_a_second_tag_gets_round_neither_a_vlans_ports_nor_the_policy(multicast_lab, limit):
    policy = {"send": [{"action": "deny", "ports": "1:1", "groups": GROUP}]}
    lab, sender, _, member = start(multicast_lab, limit, CONFINED | {"policy": policy})
    stacks = [[PRIORITY, (DOT1Q, 100)], [(DOT1AD, 0), (DOT1Q, 100)], [PRIORITY, PRIORITY, (DOT1Q, 100)]]
    broadcast, direct = (
        frames.ethernet(to, sender.mac, 0x1234, bytes(46)) for to in (frames.BROADCAST, member.mac)
    )
    stream = frames.udp(sender.mac, "10.0.0.1", GROUP)
    forbidden = [tagged(frame, tags) for frame in (broadcast, direct) for tags in stacks]
    for tags in *stacks, *STACKS.values():
        member.send(tagged(frames.report(member.mac, "10.0.0.3", [(frames.TO_EX, GROUP, ())]), tags))
        forbidden += tagged(stream, tags), tagged(frames.BROADCAST + stream[6:], tags)
    # The second time, the sender is known in each VLAN, and its frames no longer go to the controller.
    for mark in b"1", b"2":
        sender.send(*forbidden)
        for tags in STACKS.values():
            assert_arrive(sender, member, [tagged(broadcast + b"allowed" + mark, tags)])
        lab.settle()
    wait_for_log(lab, "policy.send[0] denies h1")
    assert not member.heard(lambda f: ids(f)[1][6:] == stream[6:] or ids(f)[1] in (broadcast, direct))


@EACH_LIMIT
def test_a_second_tag_does_not_pass_on_what_the_switch_has_cached_for_one(multicast_lab, limit):
    lab, sender, _, member = start(multicast_lab, limit, CONFINED)
    frame = frames.ethernet(frames.BROADCAST, sender.mac, 0x1234, bytes(46))
    for mark in b"1", b"2", b"3":
        assert_arrive(sender, member, [tagged(frame + mark, [PRIORITY])])
        lab.settle()
    sender.send(tagged(frame, [PRIORITY, (DOT1Q, 100)]))
    assert_arrive(sender, member, [tagged(frame + b"last", [PRIORITY])])
    assert not member.heard(lambda f: ids(f)[1] == frame)
