"""The property test again, on switches whose tables are too small for all streams."""

from tests.fabric.chaos import CROWD, Chaos
from tests.fabric.switch import BAD_MULTIPART


class Cramped(Chaos):
    """A receiver may be refused, but with a reason, and only while some switch is nearly full."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        del self.events[self.fill]
        self.events |= {self.rush: 6, self.call_stranger: 0, self.be_stranger: 0}

    def _prepare(self):
        """Rules for hosts and bypasses are never held back, and these tables have no room for any."""
        self.world.settings |= {"unicast": {"enabled": False}, "routing": {"protection": "none"}}
        limits = self.world.settings["openflow"]["switches"] = []
        for switch in self.random.sample(list(self.world.switches.values()), 2):
            if self.is_basic:
                switch.max_flows = 20 + 3 * len(switch.carrier) + self.random.randint(0, len(CROWD))
                # Another application's flow and a cluster's seal take room too.
                limits.append({"switch": switch.dpid, "max_flows": switch.max_flows - 2})
            else:
                switch.max_groups = self.random.randint(4, len(CROWD))

    def _due(self, stream, members):
        pipeline = self.world.pipeline
        place = self.world.hosts[stream[0]].port, *stream[1:]
        (feed,) = [feed for feed in pipeline.routing.routes if (feed.port, feed.group, feed.vlan) == place]
        refused = {port.dpid for port in pipeline.routing.shortages(feed)}
        assert not refused or any(map(self._is_nearly_full, self.world.switches.values()))
        return [member for member in members if member not in refused]

    def _is_nearly_full(self, switch):
        if self.is_basic:
            return switch.max_flows and switch.size() - len(switch.groups) > 0.9 * (switch.max_flows - 2)
        return switch.max_groups and len(switch.groups) + 1 > 0.9 * switch.max_groups

    def _faults_at_rest(self):
        """A stream for whose first flow there is no room goes to the controller."""
        world = self.world
        world.sending, sending = set(filter(self._has_entry, world.sending)), world.sending
        faults = list(super()._faults_at_rest())
        world.sending = sending
        for number, *_ in sending - set(filter(self._has_entry, sending)):
            faults += [] if self._is_nearly_full(world.switches[number]) else [f"{number} lacks a flow"]
        assert all(set(switch.refusals) <= {BAD_MULTIPART} for switch in world.switches.values())
        return faults

    def _has_entry(self, stream):
        return not self.world.trace(*stream).punts
