"""Who may send to and receive from which groups, and which ports carry which VLANs."""

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

from controller.config import Config
from controller.config.hosts import PolicyRule, Ssm
from controller.config.values import includes
from controller.model import Feed, Port, Stream
from controller.packets import ip


class Access:
    def __init__(self, config: Config) -> None:
        self._policy = config.policy
        self.is_source_specific = lru_cache(maxsize=2**15)(partial(is_source_specific, config.ssm))
        self.vlans = {vlan.id: vlan.ports for vlan in config.vlans}
        """The VLANs that are confined to some ports. Every port carries the others."""
        rules = [*config.policy.send, *config.policy.receive]
        self.has_policy = bool(rules)
        self.separates_vlans = bool(self.vlans) or any(rule.vlans for rule in rules)
        """Whether a frame could gain anything by passing for one of another VLAN."""

    def carries(self, port: Port, vlan: int) -> bool:
        return vlan not in self.vlans or includes(self.vlans[vlan], port)

    def members(self, dpid: int, numbers: Iterable[int], vlan: int) -> set[int]:
        """Those of a switch's ports that carry a VLAN."""
        return {number for number in numbers if self.carries(Port(dpid, number), vlan)}

    def denies_sending(self, port: Port, stream: Stream | Feed) -> str | None:
        """The rule that denies it, if one does."""
        return _denial("send", self._policy.send, port, stream.vlan, stream.source, stream.group)

    def denies_receiving(self, port: Port, vlan: int, host: str, group: str) -> str | None:
        return _denial("receive", self._policy.receive, port, vlan, host, group)


def is_source_specific(ssm: Ssm, group: str) -> bool:
    address = ip.parsed(group)
    return any(address in groups for groups in ssm.ranges if groups.version == address.version)


def _denial(
    name: str, rules: Sequence[PolicyRule], port: Port, vlan: int, host: str, group: str
) -> str | None:
    for index, rule in enumerate(rules):
        if (
            (not rule.ports or includes(rule.ports, port))
            and (not rule.vlans or vlan in rule.vlans)
            and (not rule.groups or any(ip.parsed(group) in groups for groups in rule.groups))
            and (not rule.hosts or any(ip.parsed(host) in hosts for hosts in rule.hosts))
        ):
            return f"policy.{name}[{index}]" if rule.action == "deny" else None
    return None
