"""The rules that keep a second VLAN tag from getting round a VLAN's ports or the policy."""

from collections.abc import Iterator
from itertools import product

from controller.model.flows import Action, Bucket, Flow, Group, GroupType, Rule, match
from controller.network.policy import Access
from controller.packets import ethernet, ip
from controller.rules.layout import ANY_MULTICAST, COOKIE, REPARSE_GROUP, TAGGED, UNTAGGED, Priority, Table

_IP_MULTICAST = ("01:00:5e:00:00:00", "ff:ff:ff:80:00:00"), ("33:33:00:00:00:00", "ff:ff:00:00:00:00")
_REPARSE = Group(REPARSE_GROUP, GroupType.SELECT, (Bucket(()),))
"""It sends nothing. But Open vSwitch parses a frame again after it, and so sees a tag that was hidden.

Without it, the switch's cache takes a frame with two tags for an earlier one that had only the first.
"""


def entering(priority: Priority, goto: Table, access: Access, **fields: object) -> Iterator[Flow]:
    """From the shared table into ours."""
    yield Flow(Table.CLASSIFY, priority, match(**fields), goto=goto)
    if access.separates_vlans:
        tagged = match(vlan_vid=TAGGED, **fields)
        yield Flow(Table.CLASSIFY, priority + 1, tagged, goto=Table.UNTAG, metadata=COOKIE | goto)


def tag_rules(access: Access, can_select: bool = False) -> Iterator[Rule]:
    """A switch that reads one tag shows a second as the frame's type. One that reads two hides it."""
    # The switch cannot see the IP header, so the controller has to sort these frames. Hosts do not insist on
    # a group's own MAC address, so a policy must see all that would be flooded.
    for kind, groups in product(ethernet.TAG_TYPES, [ANY_MULTICAST] if access.has_policy else _IP_MULTICAST):
        yield Flow(Table.CLASSIFY, Priority.STACKED, match(eth_type=kind, eth_dst=groups), goto=Table.SOURCES)
    # A copy that is relayed without its tag would be in the VLAN of the next one.
    stripped = {
        (vlan, part): None
        for rule in access.relay.rules
        for vlan, named in product(rule.from_vlans, rule.groups)
        if vlan and 0 in rule.to_vlans
        for part in ip.routed_parts(named)
    }
    checked = {(vlan, Table.SOURCES) for vlan, _ in stripped}
    if access.separates_vlans:
        # A host skips a priority tag, and would take the tag inside it for the frame's VLAN.
        checked |= {(0, Table.SOURCES), (0, Table.ADMIT)}
        for kind in ethernet.TAG_TYPES:
            yield Flow(Table.CLASSIFY, Priority.STACKED + 1, match(vlan_vid=TAGGED, eth_type=kind))
    if checked and can_select:
        yield _REPARSE
    for vlan, goto in sorted(checked):
        yield from _checking(vlan, goto, can_select)
    for vlan, part in stripped:
        fields = match(eth_dst=ANY_MULTICAST, vlan_vid=TAGGED | vlan, **_addressed_to(part))
        yield Flow(
            Table.CLASSIFY, Priority.RELAYED, fields, goto=Table.UNTAG, metadata=COOKIE | Table.SOURCES
        )


def _checking(vlan: int, goto: Table, can_select: bool) -> Iterator[Flow]:
    """To see behind a tag, it is taken off, and put back only if there is no other."""
    untag = (Action("pop_vlan"), Action("group", _REPARSE.id))[: 1 + can_select]
    for code in range(8):
        note = COOKIE | vlan << 12 | code << 8 | goto
        retag = Action("push_vlan"), Action("vlan_vid", TAGGED | vlan), Action("vlan_pcp", code)
        yield Flow(Table.RETAG, Priority.PROBE, match(metadata=note, vlan_vid=UNTAGGED), retag, goto)
        tagged = match(metadata=COOKIE | goto, vlan_vid=TAGGED | vlan, vlan_pcp=code)
        yield Flow(Table.UNTAG, Priority.PROBE, tagged, untag, Table.RETAG, note)


def _addressed_to(groups: ip.Network) -> dict[str, object]:
    """A switch lists a single address without its mask."""
    first = ip.unpack(groups.network_address.packed)
    value = first if groups.num_addresses == 1 else (first, ip.unpack(groups.netmask.packed))
    return {
        "eth_type": ethernet.IPV4 if groups.version == 4 else ethernet.IPV6,
        f"ipv{groups.version}_dst": value,
    }
