"""The property test again, with a scheduler that switches static receivers, on links of one cost."""

from tests.fabric.capacity import Crowded

GROUPS = "239.1.1.1", "239.3.1.1"
"""They have one bandwidth and one priority."""


class Scheduled(Crowded):
    def __init__(self, *arguments):
        self.chosen = {}
        super().__init__(*arguments)
        self.events |= {self.take: 14, self.join: 0, self.leave: 0, self.send: 0, self.new_cost: 2}
        for group in GROUPS:
            self.world.send(self._host(), group)

    def _prepare(self):
        super()._prepare()
        self.world.costs = dict.fromkeys(self.world.costs, 1)
        for entry, host in zip(
            self.world.settings["admission"]["ports"], self.world.hosts.values(), strict=True
        ):
            if self.random.random() < 0.5:
                entry["bandwidth"], self.capacity[host.port], self.capacity[*host.port, "in"] = "3Mbps", 3, 3
        for host in self.world.hosts.values():
            host.wants = lambda source, group, vlan=0, host=host: (
                self.chosen.get(host.number) == group or (group, vlan) in host.groups
            )

    def take(self):
        for number in {self._host() for _ in range(3)}:
            for group in GROUPS:
                self._forgive(number, group)
            self.chosen[number] = self.random.choice([*GROUPS, *GROUPS, None])
        receivers = [{"port": f"{n}:1", "group": group} for n, group in sorted(self.chosen.items()) if group]
        self.world.configure(static={"receivers": receivers})
        return receivers
