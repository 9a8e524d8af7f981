"""The framework's messages to events."""

from typing import Any

from controller import events
from controller.openflow.encode import ALL_BITS, DOT1Q
from controller.rules import Action, Bucket, Flow, FlowKey, Group, GroupType
from controller.rules.layout import COOKIE, COOKIE_MASK, owns_group

MAX_PORT = 0xFFFFFF00
"""Higher numbers are reserved, such as the switch's own local port."""


def connected(datapath: Any, tables: int) -> events.Connected:
    ports = (
        _port(datapath.ofproto, port) for port in list(datapath.ports.values()) if port.port_no <= MAX_PORT
    )
    return events.Connected(datapath.id, tuple(ports), tables)


def decode(msg: Any) -> events.Event | None:
    """The event for a message, or None if it is of no interest."""
    dpid, ofp = msg.datapath.id, msg.datapath.ofproto
    match type(msg).__name__:
        case "OFPPacketIn":
            return events.PacketIn(dpid, msg.match["in_port"], bytes(msg.data))
        case "OFPBarrierReply":
            return events.BarrierReply(dpid, msg.xid)
        case "OFPPortStatus" if msg.desc.port_no <= MAX_PORT:
            return events.PortChanged(dpid, _port(ofp, msg.desc), msg.reason == ofp.OFPPR_DELETE)
        case "OFPErrorMsg":
            return events.Refused(dpid, msg.xid, _reason(ofp, msg))
        case "OFPFlowRemoved" if _is_ours(msg):
            return events.FlowRemoved(dpid, flow_key(msg))
        case "OFPFlowStatsReply":
            flows = tuple((flow(ofp, entry), entry.packet_count) for entry in msg.body if _is_ours(entry))
            return events.FlowsRead(dpid, msg.xid, flows, bool(msg.flags & ofp.OFPMPF_REPLY_MORE))
        case "OFPGroupDescStatsReply":
            groups = tuple(group(entry) for entry in msg.body if owns_group(entry.group_id))
            return events.GroupsRead(dpid, msg.xid, groups, bool(msg.flags & ofp.OFPMPF_REPLY_MORE))
        case "OFPGroupFeaturesStatsReply":
            types = frozenset(kind for kind in GroupType if msg.body.types >> kind & 1)
            return events.FeaturesRead(
                dpid, msg.xid, types, bool(msg.body.capabilities & ofp.OFPGFC_CHAINING)
            )
    return None


def flow_key(entry: Any) -> FlowKey:
    return entry.table_id, entry.priority, tuple(sorted(entry.match.items()))


def flow(ofp: Any, entry: Any) -> Flow:
    """Whatever we would not have written becomes an `other` action, so that the flow compares unequal."""
    actions: list[Action] = []
    goto = metadata = None
    for instruction in entry.instructions:
        if instruction.type == ofp.OFPIT_APPLY_ACTIONS:
            actions += map(_action, instruction.actions)
        elif instruction.type == ofp.OFPIT_GOTO_TABLE:
            goto = instruction.table_id
        elif instruction.type == ofp.OFPIT_WRITE_METADATA and instruction.metadata_mask == ALL_BITS:
            metadata = instruction.metadata
        else:
            actions.append(Action("other"))
    if entry.idle_timeout or entry.hard_timeout:
        actions.append(Action("other"))
    return Flow(*flow_key(entry), tuple(actions), goto, metadata)


def group(entry: Any) -> Group:
    buckets = (Bucket(tuple(map(_action, bucket.actions)), bucket.watch_port) for bucket in entry.buckets)
    return Group(entry.group_id, GroupType(entry.type), tuple(buckets))


def _action(action: Any) -> Action:
    match type(action).__name__:
        case "OFPActionOutput":
            return Action("output", action.port)
        case "OFPActionGroup":
            return Action("group", action.group_id)
        case "OFPActionSetField" if action.key in ("eth_dst", "vlan_vid"):
            return Action(action.key, action.value)
        case "OFPActionPushVlan" if action.ethertype == DOT1Q:
            return Action("push_vlan")
        case "OFPActionPopVlan":
            return Action("pop_vlan")
    return Action("other")


def _is_ours(entry: Any) -> bool:
    return bool(entry.cookie & COOKIE_MASK == COOKIE)


def _port(ofp: Any, port: Any) -> events.PortInfo:
    up = not (port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN)
    name = port.name.decode(errors="replace")
    return events.PortInfo(port.port_no, name, port.hw_addr, up, port.curr_speed * 1e3)


def _reason(ofp: Any, error: Any) -> str:
    if error.type == ofp.OFPET_EXPERIMENTER:
        return f"error {error.exp_type} of experimenter {error.experimenter:#x}"
    return f"{ofp.ofp_error_type_to_str(error.type)}, {ofp.ofp_error_code_to_str(error.type, error.code)}"
