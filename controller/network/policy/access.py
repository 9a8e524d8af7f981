"""Who may send to and receive from which groups, and which ports carry which VLANs."""

from collections.abc import Iterable

from controller.config import Config
from controller.config.hosts import Ssm
from controller.config.relay import RelayRules
from controller.config.values import includes
from controller.model import Feed, Port, Stream
from controller.network.policy.ranges import Ranges
from controller.network.policy.rule_index import RuleIndex, index_of


class Access:
    def __init__(self, config: Config) -> None:
        self._send, self._receive = index_of(config.policy.send), index_of(config.policy.receive)
        self._ssm_ranges = _ssm_ranges(config.ssm)
        self._mappings = Ranges((mapping.groups, mapping.sources) for mapping in config.ssm.mappings)
        self.vlans = {vlan.id: vlan.ports for vlan in config.vlans}
        """The VLANs that are confined to some ports. Every port carries the others."""
        self.relay = RelayRules(config.relay)
        rules = [*config.policy.send, *config.policy.receive]
        self.has_policy = bool(rules)
        self.separates_vlans = bool(self.vlans) or any(rule.vlans for rule in rules)
        """Whether a frame could gain anything by passing for one of another VLAN."""

    def carries(self, port: Port, vlan: int) -> bool:
        return vlan not in self.vlans or includes(self.vlans[vlan], port)

    def members(self, dpid: int, numbers: Iterable[int], vlan: int) -> set[int]:
        """Those of a switch's ports that carry a VLAN."""
        return {number for number in numbers if self.carries(Port(dpid, number), vlan)}

    def is_source_specific(self, group: str) -> bool:
        return any(self._ssm_ranges.holding(group))

    def mapped_sources(self, group: str) -> frozenset[str]:
        """What a join that can name no source stands for."""
        return frozenset().union(*self._mappings.holding(group))

    def denies_sending(self, port: Port, stream: Stream | Feed) -> str | None:
        """The rule that denies it, if one does."""
        return _denial("send", self._send, port, stream.vlan, stream.source, stream.group)

    def denies_receiving(self, port: Port, vlan: int, host: str, group: str) -> str | None:
        return _denial("receive", self._receive, port, vlan, host, group)


def is_source_specific(ssm: Ssm, group: str) -> bool:
    return any(_ssm_ranges(ssm).holding(group))


def _ssm_ranges(ssm: Ssm) -> Ranges[bool]:
    return Ranges((groups, True) for groups in ssm.ranges)


def _denial(name: str, index: RuleIndex, port: Port, vlan: int, host: str, group: str) -> str | None:
    place = index.first_match(port, vlan, host, group)
    return f"policy.{name}[{place}]" if place is not None and index.rules[place].action == "deny" else None
