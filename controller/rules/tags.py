"""The rules that keep a second VLAN tag from getting round a VLAN's ports or the policy."""

from collections.abc import Iterator
from itertools import product

from controller.model.flows import Action, Bucket, Flow, Group, GroupType, Rule, match
from controller.network.policy import Access
from controller.packets import ethernet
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
    if not access.separates_vlans:
        return
    # A host skips a priority tag, and would take the tag inside it for the frame's VLAN.
    for kind in ethernet.TAG_TYPES:
        yield Flow(Table.CLASSIFY, Priority.STACKED + 1, match(vlan_vid=TAGGED, eth_type=kind))
    # To see behind a priority tag, it is taken off, and put back only if there is no other.
    untag: tuple[Action, ...] = (Action("pop_vlan"),)
    if can_select:
        yield _REPARSE
        untag += (Action("group", _REPARSE.id),)
    for goto, code in product((Table.SOURCES, Table.ADMIT), range(8)):
        note = COOKIE | code << 8 | goto
        retag = Action("push_vlan"), Action("vlan_vid", TAGGED), Action("vlan_pcp", code)
        yield Flow(Table.RETAG, Priority.PROBE, match(metadata=note, vlan_vid=UNTAGGED), retag, goto)
        tagged = match(metadata=COOKIE | goto, vlan_vid=TAGGED, vlan_pcp=code)
        yield Flow(Table.UNTAG, Priority.PROBE, tagged, untag, Table.RETAG, note)
