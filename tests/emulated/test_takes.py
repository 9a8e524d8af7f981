"""A port is switched between two streams, and its wire is watched."""

import json
import sys

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated import arrivals
from tests.emulated.probing import HITLESS
from tests.fabric.plant import group, stream


@pytest.mark.parametrize("profile", ["full", "basic"])
def test_a_take_overlaps_only_if_the_port_has_room_and_disturbs_nobody_else(multicast_lab, profile):
    # Each step at the receiver's switch then lasts long enough to show, however busy the machine is.
    settings = {"profile": profile, "switches": [{"switch": 3, "settle": 0.4}]}
    lab = multicast_lab("leaf-spine:4,2", {"openflow": settings})
    wire, heard = lab.spawn("h3", sys.executable, "-IS", arrivals.__file__, "h3-eth0"), []

    def hear(number):
        def is_alone():
            heard.extend(json.loads(wire.ask("")))
            return [each for each, _ in heard[-20:]] == [group(number)] * 20

        wait_for(is_alone, "the stream alone")

    def take(old, new):
        """Returns the seconds from the old stream's last packet to the new one's first."""
        del heard[:-1]
        ends = {"disconnect": old, "connect": new}
        body = {verb: [{"port": "3:1", "group": group(number)}] for verb, number in ends.items()}
        answer = lab.api("stream-sets/studio?wait=20", "PATCH", body)
        assert [row["status"] for each in answer["streams"] for row in each["receivers"]] == ["served"]
        hear(new)
        times = [[time for each, time in heard if each == group(number)] for number in (old, new)]
        return times[1][0] - times[0][-1]

    # The ports carry 10 Gb/s.
    streams = [stream(1, 1, 3, bandwidth="6Gbps"), stream(2, 2, bandwidth="6Gbps")]
    lab.api("stream-sets/studio?wait=20", "PUT", {"streams": [*streams, stream(3, 4, bandwidth="3Gbps")]})
    for number, host in (1, "h1"), (2, "h2"), (3, "h4"):
        lab.send(host, group(number), rate=200)
    lab.join("h1", group(3))
    lab.expect(group(3), ["h1"])
    hear(1)
    gaps = [take(1, 2), take(2, 1), take(1, 3)]
    assert [gap > 0 for gap in gaps] == [True, True, False]
    lab.join("h3", group(3))
    lab.expect(group(3), ["h1", "h3"], **HITLESS)
