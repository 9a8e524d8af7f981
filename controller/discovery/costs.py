"""The cost of each direction of each cable."""

from controller.config import Costs
from controller.model import Link
from topologies.values import REFERENCE_BANDWIDTH

UNKNOWN_SPEED = 1e9


class CostTable:
    def __init__(self, config: Costs) -> None:
        self._metric = config.metric
        self._entries = {(entry.tail, entry.head, entry.from_port): entry for entry in config.links}

    def cost(self, link: Link, port_speed: float) -> float:
        """The configured cost, else the metric's. An entry for the link's port beats one for the pair."""
        ends = link.tail.dpid, link.head.dpid
        keys = (*ends, link.tail.number), (*ends, None)
        entries = [self._entries[key] for key in keys if key in self._entries]
        if not entries:
            bandwidth = port_speed
        elif entries[0].cost is not None:
            return entries[0].cost
        else:
            bandwidth = entries[0].bandwidth or port_speed
        return 1.0 if self._metric == "hops" else REFERENCE_BANDWIDTH / (bandwidth or UNKNOWN_SPEED)
