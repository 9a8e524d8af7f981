"""The roles that one switch gives its controllers, as Open vSwitch does."""

import struct

from tests.fabric.switch import FLOW_MOD, GROUP_MOD, METER_MOD, PACKET_OUT, SET_ASYNC, message

PACKET_IN, ROLE_REQUEST = 10, 24
UNCHANGED, EQUAL, MASTER, SLAVE = range(4)
IS_SLAVE, STALE = (1, 10), (11, 0)
_WRITES = {FLOW_MOD, GROUP_MOD, METER_MOD, PACKET_OUT}


class Roles:
    def __init__(self):
        self.generation = None
        self.slaves, self.master = set(), None
        self.listeners = set()
        """Those that get packets even as slaves."""

    def forget(self, controller):
        self.slaves.discard(controller)
        self.master = None if self.master == controller else self.master

    def hides(self, controller, data):
        return data[1] == PACKET_IN and controller in self.slaves and controller not in self.listeners

    def answer(self, controller, data):
        """None if the message is for the rest of the switch."""
        if data[1] in _WRITES and controller in self.slaves:
            return _error(data, IS_SLAVE)
        if data[1] == SET_ASYNC and data[15]:
            self.listeners.add(controller)
        if data[1] != ROLE_REQUEST:
            return None
        role, generation = struct.unpack("!I4xQ", data[8:])
        if role in (MASTER, SLAVE):
            if self.generation is not None and (generation - self.generation) % 2**64 >= 2**63:
                return _error(data, STALE)
            self.generation = generation
            self.forget(controller)
            if role == SLAVE:
                self.slaves.add(controller)
            else:
                self.slaves |= {self.master} - {None}
                self.master = controller
        role = MASTER if controller == self.master else SLAVE if controller in self.slaves else EQUAL
        generation = 2**64 - 1 if self.generation is None else self.generation
        return message(ROLE_REQUEST + 1, int.from_bytes(data[4:8]), struct.pack("!I4xQ", role, generation))


def _error(data, kind):
    return message(1, int.from_bytes(data[4:8]), struct.pack("!HH", *kind) + data[:64])
