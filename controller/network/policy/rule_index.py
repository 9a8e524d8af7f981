"""Finding the first rule of a policy that matches, without trying each.

Each field of a question picks the rules that it satisfies, as one bit for each rule. The lowest bit that all
the fields have in common is the first match.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

from controller.config.hosts import PolicyRule
from controller.model import Port
from controller.network.policy.ranges import Ranges

_Key = TypeVar("_Key", bound=Hashable)
_Bits = tuple[int, int]
"""The place of the first rule, and the bits from there on. Most keys are in one rule, and so stay small."""


class _Field(Generic[_Key]):
    """The rules that name each key in one field, and those that leave the field out."""

    def __init__(self, named: Iterable[Collection[_Key]]) -> None:
        places: defaultdict[_Key, list[int]] = defaultdict(list)
        self._open = 0
        for place, keys in enumerate(named):
            if not keys:
                self._open |= 1 << place
            for key in set(keys):
                places[key].append(place)
        self.bits = {key: (at[0], sum(1 << place - at[0] for place in at)) for key, at in places.items()}

    def satisfied(self, found: Iterable[_Bits | None]) -> int:
        rules = self._open
        for first, bits in filter(None, found):
            rules |= bits << first
        return rules


class RuleIndex:
    def __init__(self, rules: Sequence[PolicyRule]) -> None:
        self.rules = rules
        self._ports, self._vlans = _Field(r.ports for r in rules), _Field(r.vlans for r in rules)
        self._hosts, self._groups = _Field(r.hosts for r in rules), _Field(r.groups for r in rules)
        self._by_host, self._by_group = Ranges(self._hosts.bits.items()), Ranges(self._groups.bits.items())

    def first_match(self, port: Port, vlan: int, host: str, group: str) -> int | None:
        """The rule's place in the list."""
        if not self.rules:
            return None
        matching = (
            self._ports.satisfied([self._ports.bits.get(port), self._ports.bits.get(port.dpid)])
            & self._vlans.satisfied([self._vlans.bits.get(vlan)])
            & self._hosts.satisfied(self._by_host.holding(host))
            & self._groups.satisfied(self._by_group.holding(group))
        )
        return (matching & -matching).bit_length() - 1 if matching else None


_in_use: WeakValueDictionary[int, RuleIndex] = WeakValueDictionary()
"""By the id of the list, which cannot be reused while its index keeps the list alive."""


def index_of(rules: Sequence[PolicyRule]) -> RuleIndex:
    """Several tables read one policy, and it outlasts changes to other settings, so its index is shared."""
    return _in_use.get(id(rules)) or _in_use.setdefault(id(rules), RuleIndex(rules))
