"""Messages to bytes by way of the framework's classes, as a reference."""

from controller.model.flows import ANY, CONTROLLER, Flow, Group, Meter
from controller.model.messages import Count, Delete, PacketOut, Put, Request
from controller.rules.layout import COOKIE, COOKIE_MASK

ALL_BITS = 2**64 - 1
DOT1Q = 0x8100


def encode(datapath, message):
    """`datapath` supplies the framework's `ofproto` and `ofproto_parser`."""
    built = _build(datapath, message.body)
    built.set_xid(message.xid)
    built.serialize()
    return bytes(built.buf)


def _build(datapath, body):
    ofp, parser = datapath.ofproto, datapath.ofproto_parser
    match body:
        case Put(Flow() as flow):
            # Adding over an equal match and priority replaces the flow in one step.
            extras = {"instructions": _instructions(datapath, flow), "flags": ofp.OFPFF_SEND_FLOW_REM}
            return _flow_mod(datapath, flow, ofp.OFPFC_ADD, **extras)
        case Delete(Flow() as flow):
            filters = {"cookie_mask": COOKIE_MASK, "out_port": ANY, "out_group": ANY}
            return _flow_mod(datapath, flow, ofp.OFPFC_DELETE_STRICT, **filters)
        case Put(Group() as group, replaces):
            buckets = [
                parser.OFPBucket(
                    int(group.type.name == "SELECT"),
                    bucket.watch_port,
                    actions=_actions(datapath, bucket.actions),
                )
                for bucket in group.buckets
            ]
            command = ofp.OFPGC_MODIFY if replaces else ofp.OFPGC_ADD
            return parser.OFPGroupMod(datapath, command, group.type, group.id, buckets)
        case Delete(Group() as group):
            return parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, ofp.OFPGT_ALL, group.id)
        case Put(Meter() as meter, replaces):
            flags = ofp.OFPMF_BURST | (ofp.OFPMF_PKTPS if meter.counts_packets else ofp.OFPMF_KBPS)
            bands = [parser.OFPMeterBandDrop(meter.rate, meter.burst)]
            return parser.OFPMeterMod(
                datapath, ofp.OFPMC_MODIFY if replaces else ofp.OFPMC_ADD, flags, meter.id, bands
            )
        case Delete(Meter() as meter):
            return parser.OFPMeterMod(datapath, ofp.OFPMC_DELETE, meter_id=meter.id)
        case Request.METERS:
            return parser.OFPMeterConfigStatsRequest(datapath)
        case Request.METER_FEATURES:
            return parser.OFPMeterFeaturesStatsRequest(datapath)
        case Request.PORT_COUNTERS:
            return parser.OFPPortStatsRequest(datapath)
        case PacketOut(_, ports, frame):
            actions = [parser.OFPActionOutput(port, 0) for port in ports]
            return parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, CONTROLLER, actions, frame)
        case Request.FLOWS:
            return parser.OFPFlowStatsRequest(datapath, cookie=COOKIE, cookie_mask=COOKIE_MASK)
        case Count(table, fields):
            ours = {"cookie": COOKIE, "cookie_mask": COOKIE_MASK, "match": parser.OFPMatch(**dict(fields))}
            return parser.OFPFlowStatsRequest(datapath, table_id=table, **ours)
        case Request.LISTEN:
            return parser.OFPSetAsync(datapath, [3, 3], [7, 7], [15, 0])
        case Request.PORTS:
            return parser.OFPPortDescStatsRequest(datapath)
        case Request.TABLES:
            return parser.OFPTableFeaturesStatsRequest(datapath, 0, [])
        case Request.GROUPS:
            return parser.OFPGroupDescStatsRequest(datapath)
        case Request.FEATURES:
            return parser.OFPGroupFeaturesStatsRequest(datapath)
    return parser.OFPBarrierRequest(datapath)


def _flow_mod(datapath, flow, command, **extras):
    parser = datapath.ofproto_parser
    place = {"table_id": flow.table, "priority": flow.priority, "match": parser.OFPMatch(**dict(flow.match))}
    return parser.OFPFlowMod(datapath, cookie=COOKIE, command=command, **place, **extras)


def _instructions(datapath, flow):
    ofp, parser = datapath.ofproto, datapath.ofproto_parser
    instructions = [] if flow.meter is None else [parser.OFPInstructionMeter(flow.meter)]
    if flow.actions:
        instructions.append(
            parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, _actions(datapath, flow.actions))
        )
    if flow.metadata is not None:
        instructions.append(parser.OFPInstructionWriteMetadata(flow.metadata, ALL_BITS))
    if flow.goto is not None:
        instructions.append(parser.OFPInstructionGotoTable(flow.goto))
    return instructions


def _actions(datapath, actions):
    ofp, parser = datapath.ofproto, datapath.ofproto_parser
    built = []
    for kind, value in actions:
        if kind == "output":
            built.append(parser.OFPActionOutput(value, ofp.OFPCML_NO_BUFFER if value == CONTROLLER else 0))
        elif kind == "group":
            built.append(parser.OFPActionGroup(value))
        elif kind == "push_vlan":
            built.append(parser.OFPActionPushVlan(DOT1Q))
        elif kind == "pop_vlan":
            built.append(parser.OFPActionPopVlan())
        elif kind == "dec_ttl":
            built.append(parser.OFPActionDecNwTtl())
        else:
            built.append(parser.OFPActionSetField(**{kind: value}))
    return built
