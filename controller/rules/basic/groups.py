"""Group entries that only output. Flows that send to the same ports share one, and it never changes."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from controller.model.feedback import SwitchRules
from controller.model.flows import Action, Bucket, Group, GroupType, output
from controller.rules.layout import TREE_GROUPS
from controller.rules.versions import Changes

Ports = tuple[int, ...]


@dataclass(slots=True)
class _Shared:
    entry: Group
    users: int = 0


class SharedGroups:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._entries: dict[int, dict[int, _Shared]] = {}
        """By switch and id."""
        self.changes: Changes = []

    def use(self, dpid: int, switch: SwitchRules | None, ports: Ports) -> tuple[Action, ...]:
        """A flow lists its ports itself if it has only one, or if its switch has no room for an entry."""
        if not (self._enabled and switch and len(ports) > 1):
            return listed(ports)
        entries, buckets = self._entries.setdefault(dpid, {}), _buckets(ports)
        for group_id in _ids(ports):
            held = switch.held.get(group_id)
            entry = entries[group_id].entry if group_id in entries else held
            if entry is None or entry == (group_id, GroupType.ALL, buckets, ()):
                break
        is_there = held is not None or (group_id in entries and len(entries) <= switch.group_room)
        if not is_there and (len(entries) >= switch.group_room or switch.count_groups() >= switch.group_room):
            return listed(ports)
        if group_id not in entries:
            entries[group_id] = _Shared(Group(group_id, GroupType.ALL, buckets))
            self.changes.append((dpid, group_id, entries[group_id].entry))
        entries[group_id].users += 1
        return _to_group(group_id)

    def release(self, dpid: int, actions: tuple[Action, ...]) -> None:
        """Undo `use`."""
        if actions and actions[0].kind == "group":
            shared = self._entries[dpid][group_id := actions[0].value]
            shared.users -= 1
            if not shared.users:
                del self._entries[dpid][group_id]
                self.changes.append((dpid, group_id, None))


@lru_cache(maxsize=4096)
def listed(ports: Ports) -> tuple[Action, ...]:
    return tuple(map(output, ports))


def _ids(ports: Ports) -> Iterator[int]:
    """They follow from the ports, so that the next controller chooses the same."""
    first = zlib.crc32(repr(ports).encode())
    return (TREE_GROUPS[(first + step) % len(TREE_GROUPS)] for step in range(len(TREE_GROUPS)))


@lru_cache(maxsize=4096)
def _buckets(ports: Ports) -> tuple[Bucket, ...]:
    return tuple(Bucket((action,)) for action in listed(ports))


@lru_cache(maxsize=4096)
def _to_group(group_id: int) -> tuple[Action, ...]:
    return (Action("group", group_id),)
