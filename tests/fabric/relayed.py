"""The property test again, with hosts that join in other VLANs than their streams are sent in."""

import dataclasses

from tests.fabric import frames
from tests.fabric.capacity import NEEDS, Crowded
from tests.fabric.chaos import Chaos

ROUTER = bytes.fromhex("0efd5d000001")
CROSSINGS = {("239.1.1.1", 7): {0: False, 8: True}, ("ff05::1", 0): {7: False, 8: True}}
"""By group and VLAN, where it may go and whether it is routed there."""


def as_relayed(frame, vlan, is_routed):
    frame = frames.retagged(frame, vlan)
    return frames.aged(frame[:6] + ROUTER + frame[12:]) if is_routed else frame


def without_priority(frame):
    return frames.retagged(frames.retagged(frame, 0), frames.vlan_of(frame))


class Relayed(Chaos):
    groups = tuple((group, vlan) for group, _ in CROSSINGS for vlan in (0, 7, 8))

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.events |= {self.join: 24, self.leave: 9}

    def _prepare(self):
        super()._prepare()
        self.world.settings["relay"] = [
            {"groups": group, "from_vlans": start, "to_vlans": end, "route": is_routed}
            for (group, start), ends in CROSSINGS.items()
            for end, is_routed in ends.items()
        ]
        for switch in self.world.switches.values():
            switch.sets_tags = True

    def send(self):
        number, (group, vlan) = self._host(), self.random.choice([*CROSSINGS, *CROSSINGS, ("239.1.1.1", 8)])
        if len(self._watched()) < 4 and all(stream[:2] != (number, group) for stream in self.world.sending):
            self.world.send(number, group, vlan)

    def _by_vlan(self, stream, trace):
        number, group, own = stream
        packet, ends = self.world.hosts[number].packet(group, own), CROSSINGS.get((group, own), {})
        due = {own: packet} | {vlan: as_relayed(packet, vlan, is_routed) for vlan, is_routed in ends.items()}
        parts = {vlan: [] for vlan in due}
        for delivery in trace.deliveries:
            parts[vlan := frames.vlan_of(frame := delivery[1])].append(delivery)
            # In one list of actions, a routed copy follows an untagged one, and so gets a new tag.
            assert frame == due[vlan] or (
                self.is_basic and ends[vlan] and frame == without_priority(due[vlan])
            )
        return [(vlan, dataclasses.replace(trace, deliveries=part)) for vlan, part in parts.items()]

    def _due_in(self, vlan, stream, trace, reachable):
        own = [stream[0]] * (vlan != stream[2])
        return super()._due_in(vlan, stream, trace, sorted(reachable + own))


class CrowdedRelay(Relayed, Crowded):
    def _due(self, stream, members):
        """The source's own switch needs no link."""
        port, (megabits, priority) = self.world.hosts[stream[0]].port, NEEDS[stream[1]]
        load = self._on_the_wire(priority, but=stream)
        has_room = all(load[lane] + megabits <= self.capacity[lane] for lane in (port, (*port, "in")))
        return sorted({*super()._due(stream, members), *(n for n in members if n == stream[0] and has_room)})

    def _due_in(self, vlan, stream, trace, reachable):
        """Of two copies for one port, either may have taken its last room."""
        (megabits, priority), hosts = NEEDS[stream[1]], self.world.hosts
        load = self._on_the_wire(priority)
        return [
            n
            for n in super()._due_in(vlan, stream, trace, reachable)
            if n in trace.copies() or load[hosts[n].port] + megabits <= self.capacity[hosts[n].port]
        ]
