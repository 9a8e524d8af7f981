"""A world with a leader, a standby, and old leaders whose messages are still on their way."""

import contextlib
import random
from collections import defaultdict
from dataclasses import dataclass, field

from controller.pipeline import Pipeline
from tests.fabric.roles import Roles
from tests.fabric.world import CHANGES, RING, World

_SEALS = bytes.fromhex("00010010800004080000000000000006"), bytes.fromhex("80000a0288b5")
"""The match of the full profile's seal, and the EtherType of the basic one's."""


def is_seal(flow):
    """Of a flow's bytes, from its match on."""
    return flow.startswith(_SEALS[0]) or flow.startswith(_SEALS[1], 24)


@dataclass(eq=False)
class Member:
    pipeline: Pipeline | None
    down: dict = field(default_factory=dict)
    up: dict = field(default_factory=dict)
    jobs: list = field(default_factory=list)


class ClusterWorld(World):
    """`pipeline`, `down`, `up` and `jobs` are the leader's, except within `acting_as`."""

    def __init__(self, cables=RING, config=None, seed=0, start=True):
        self.roles, self.generation = defaultdict(Roles), 0
        self.leader = self.standby = self._acting = None
        self.former = []
        self.writers = []
        """For each change that a switch has made, other than to its seal, the member that sent it."""
        super().__init__(cables, (config or {}) | {"cluster": {"etcd": "http://127.0.0.1:1"}}, seed, start)

    def members(self):
        return [member for member in (self.leader, self.standby, *self.former) if member]

    @contextlib.contextmanager
    def acting_as(self, member):
        previous = self._acting
        self._act(member)
        try:
            yield
        finally:
            self._act(previous)

    def start(self, switches=None, survives=None):
        """The standby is elected. The old leader is killed, or `survives` and does not know."""
        self.standby = self.standby or self._new_member()
        if old := self.leader:
            self.former.append(old)
            if not (self.random.random() < 0.5 if survives is None else survives):
                self._kill(old)
        self.generation += 1
        self._act(self.standby)
        self.leader, self.standby = self.standby, self._new_member()
        self.pipeline.lead(self.generation, self.now)

    def connect(self, dpid):
        for member in self._living():
            if dpid not in member.down:
                with self.acting_as(member):
                    super().connect(dpid)

    def disconnect(self, dpid):
        for member in self.members():
            self.roles[dpid].forget(member)
            if member.pipeline:
                with self.acting_as(member):
                    super().disconnect(dpid)
            member.down.pop(dpid, None)

    def reboot(self, dpid):
        # The switch forgets the generation. An old leader that reached it first could change it for a moment.
        for member in self.former:
            self._kill(member)
        del self.roles[dpid]
        super().reboot(dpid)

    def configure(self, **sections):
        self.settings |= sections
        for member in self._living():
            member.pipeline.configure(self.config(), self.now)

    def tell(self, dpid, data):
        for member in self._living():
            if dpid in member.up and not self.roles[dpid].hides(member, data):
                member.up[dpid].append(data)

    def step(self):
        for member in self.former:
            if member.pipeline and member.pipeline.is_deposed():
                self._kill(member)
        self.former = [member for member in self.former if member.pipeline or any(member.down.values())]
        for member in self.random.sample(members := self.members(), len(members)):
            with self.acting_as(member):
                has_moved = super().step()
            if not member.pipeline:
                for queue in member.up.values():
                    queue.clear()
            if has_moved:
                return True
        return False

    def tick(self):
        super().tick()
        for member in self._living():
            if member is not self.leader:
                member.pipeline.tick(self.now)

    def warm_up(self):
        self.settle()
        for _ in range(100):
            self.run(0.1)
            tables = [switch.tables.values() for switch in self.switches.values()]
            if all(any(is_seal(flow.raw) for flows in own for flow in flows.values()) for own in tables):
                self.run(1.5)
                assert self.standby.pipeline.is_settled()
                return
        raise AssertionError("the switches are never sealed")

    def _living(self):
        return [member for member in self.members() if member.pipeline]

    def _new_member(self):
        member = Member(Pipeline(self.config(), random.Random(self.random.random())))
        with self.acting_as(member):
            for dpid in self.switches:
                World.connect(self, dpid)
        return member

    def _kill(self, member):
        """Some of what it has sent is lost with it."""
        member.pipeline = None
        member.jobs.clear()
        for dpid, queue in member.down.items():
            member.up[dpid].clear()
            for _ in range(self.random.randint(0, len(queue))):
                queue.pop()

    def _act(self, member):
        self._acting = member
        if member:
            self.pipeline, self.down, self.up, self.jobs = (
                member.pipeline,
                member.down,
                member.up,
                member.jobs,
            )

    def _apply(self, dpid, data):
        if answer := self.roles[dpid].answer(self._acting, data):
            self.up[dpid].append(answer)
        elif is_seal(data[48:]) and data[1] in CHANGES:
            self.up[dpid].extend(self.switches[dpid].apply(data)[0])
        else:
            super()._apply(dpid, data)

    def _note_change(self, dpid):
        self.writers.append(self._acting)
        with self.acting_as(self.leader):
            super()._note_change(dpid)
