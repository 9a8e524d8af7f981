"""The tables, priorities, cookies, group and meter ids and addresses that the controller owns."""

from enum import IntEnum
from functools import lru_cache

COOKIE = 0xFD5D << 48
COOKIE_MASK = 0xFFFF << 48

LABELS = 1 << 24
TAGGED_LABELS = LABELS // 2
"""A tagged stream's label has this bit set."""
TWIN = TAGGED_LABELS // 2
"""A label and its twin differ in this bit."""
TREE_GROUPS = range(0xFD000000, 0xFD000000 + LABELS)
FAILOVER_GROUPS = range(0xFE000000, 0xFF000000)
REPARSE_GROUP = FAILOVER_GROUPS.start
"""It would protect port 0, which no switch has."""
METERS = range(20_000, 60_000)
"""Within what Open vSwitch's datapaths accept."""

GROUP_BIT = "01:00:00:00:00:00"
ANY_MULTICAST = GROUP_BIT, GROUP_BIT
ANY_UNICAST = "00:00:00:00:00:00", GROUP_BIT
ANY_LABEL = "0f:fd:5d:00:00:00", "ff:ff:ff:00:00:00"
PLAIN_LABEL = "0f:fd:5d:00:00:00", "ff:ff:ff:80:00:00"
TAGGED_LABEL = "0f:fd:5d:80:00:00", "ff:ff:ff:80:00:00"
RESERVED = "01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0"
"""No bridge forwards these (IEEE 802.1D)."""
UNTAGGED = 0
TAGGED = 0x1000
"""OFPVID_PRESENT."""
CARRIER = TAGGED | 4094
"""The VLAN id of every tagged stream while it is on a tree. Tunnels use the ids below it."""


class Table(IntEnum):
    CLASSIFY = 0
    """Shared with other applications."""
    UNTAG = 8
    RETAG = 9
    SOURCES = 10
    TREES = 11
    ADMIT = 12
    FORWARD = 13
    PUNT = 14


class Priority(IntEnum):
    MISS = 0
    BRIDGE = 3
    LOW = 100
    NORMAL = 200
    HIGH = 300
    # In the shared table, above what other applications commonly use.
    MULTICAST = 64810
    RELAYED = 64812
    LINK_LOCAL = 64820
    STACKED = 64825
    MEMBERSHIP = 64830
    STRAY_LABEL = 64840
    LABEL = 64850
    PROBE = 64860


def vid(vlan: int, priority_tagged: bool = False) -> int:
    return TAGGED | vlan if vlan or priority_tagged else UNTAGGED


def vids(vlan: int) -> list[int]:
    return sorted({vid(vlan), vid(vlan, priority_tagged=True)})


def own_meters(count: int) -> range:
    """Our ids on a switch that has `count` meters."""
    return METERS if count >= METERS.stop else range(count // 2 + 1, count + 1)


def port_meters(ids: range) -> range:
    return ids[: min(len(ids) // 2, 4096)]


def stream_meters(ids: range) -> range:
    return ids[len(port_meters(ids)) :]


def owns_group(group_id: int) -> bool:
    return TREE_GROUPS.start <= group_id < FAILOVER_GROUPS.stop


def label_mac(label: int) -> str:
    return f"{ANY_LABEL[0][:8]}:{label.to_bytes(3).hex(':')}"


@lru_cache(maxsize=2**14)
def label_in(mac: str) -> int | None:
    """The inverse of `label_mac`. None for any other address."""
    return int(mac[9:].replace(":", ""), 16) if mac.startswith(ANY_LABEL[0][:8]) else None
