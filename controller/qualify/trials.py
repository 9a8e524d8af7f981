"""Each feature that a profile needs, with the rules that try it."""

from collections.abc import Mapping, Sequence

from controller.model.flows import (
    CONTROLLER,
    IN_PORT,
    NORMAL,
    Action,
    Bucket,
    Flow,
    Group,
    GroupType,
    Meter,
    Rule,
    match,
    output,
)
from controller.packets import ethernet, ipv4, ipv6, mld
from controller.qualify.samples import GROUP4, GROUP6, PRIORITY, Samples
from controller.qualify.scratch import Scratch, lacks_room
from controller.rules.layout import CARRIER, COOKIE, UNTAGGED, Table

Trials = Mapping[str, Sequence[Rule]]
"""By feature. A rule comes after those that it points at."""
Faults = dict[str, str | None]
"""By feature: why the switch lacks it, or None if it has it."""

SEVERAL_OUTPUTS, TO_NORMAL, ALL_GROUPS = "several outputs in one flow", "output to NORMAL", "ALL groups"
STREAMS, FAST_FAILOVER, METERS = "IPv4 streams", "fast-failover groups", "meters"
_MAC_MASK = "ff:ff:ff:ff:ff:f0"
_PREFIX4, _PREFIX6 = ("233.252.0.0", "255.255.255.0"), ("ff08::", "fff8::")


def of_one_table(samples: Samples, table: int) -> Trials:
    """Those of the basic profile."""
    port, out, group = samples.in_port, samples.outputs[0], samples.group()
    icmp = {"ip_proto": ipv6.ICMPV6, "icmpv6_type": min(mld.TYPES)}
    by_source = match(in_port=port, eth_type=ethernet.LLDP, eth_src=samples.mac())
    return {
        STREAMS: [samples.stream_flow(table)],
        "IPv6 streams": [samples.ipv6_flow(table, out, ipv6_dst=GROUP6, **samples.way_in())],
        "matches on VLANs": [samples.ipv4_flow(table, out, ipv4_dst=GROUP4, **samples.way_in(CARRIER))],
        "matches on MAC addresses": [
            samples.frame_flow(table, out, vlan_vid=UNTAGGED),
            Flow(table, PRIORITY, by_source, (out,)),
        ],
        "masks on MAC addresses": [samples.frame_flow(table, eth_dst=(samples.mac()[:-1] + "0", _MAC_MASK))],
        "IP prefixes": [
            samples.ipv4_flow(table, ipv4_dst=_PREFIX4),
            samples.ipv6_flow(table, ipv6_dst=_PREFIX6),
        ],
        "matches on IGMP and MLD": [
            samples.ipv4_flow(table, ip_proto=ipv4.IGMP),
            samples.ipv6_flow(table, **icmp),
        ],
        "output to CONTROLLER": [samples.stream_flow(table, output(CONTROLLER))],
        "output to IN_PORT": [samples.stream_flow(table, output(IN_PORT))],
        TO_NORMAL: [samples.stream_flow(table, output(NORMAL))],
        SEVERAL_OUTPUTS: [samples.stream_flow(table, *(*samples.outputs, output(CONTROLLER))[:2])],
        ALL_GROUPS: [group, samples.stream_flow(table, _to(group))],
    }


def of_pipeline(samples: Samples) -> Trials:
    """What the full profile needs besides."""
    out, relabel, first = samples.outputs[0], Action("eth_dst", samples.mac()), Table.CLASSIFY
    retag = Action("push_vlan"), Action("vlan_vid", CARRIER), Action("vlan_pcp", 1)
    rewriting = samples.group(Bucket((relabel, out)), Bucket((relabel, Action("vlan_vid", CARRIER), out)))
    tunnel = samples.group(
        Bucket((out,), out.value), Bucket((*retag[:2], out), samples.in_port), kind=GroupType.FAST_FAILOVER
    )
    chained = samples.group(Bucket((_to(tunnel),)))
    return {
        **{f"table {table:d}": [samples.frame_flow(table)] for table in Table},
        "goto": [samples.frame_flow(first)._replace(goto=Table.PUNT)],
        "metadata": [
            samples.frame_flow(first)._replace(goto=Table.TREES, metadata=COOKIE | 1),
            samples.frame_flow(Table.TREES, metadata=COOKIE | 1),
        ],
        "rewriting in flows": [
            samples.frame_flow(first, relabel, out),
            samples.frame_flow(first, *retag, out, vlan_vid=UNTAGGED),
            samples.frame_flow(first, Action("pop_vlan"), out, vlan_vid=CARRIER, vlan_pcp=1),
        ],
        "rewriting in buckets": [rewriting, samples.frame_flow(first, _to(rewriting), vlan_vid=CARRIER)],
        FAST_FAILOVER: [tunnel, chained, samples.frame_flow(first, _to(chained))],
    }


def of_meter(samples: Samples, meter: Meter) -> Trials:
    return {METERS: [meter, samples.stream_flow(Table.CLASSIFY)._replace(meter=meter.id)]}


def run(scratch: Scratch, trials: Trials) -> Faults:
    """All at once, since a switch may be slow to show each. Those that find no room are tried in halves."""
    wrong = scratch.add([rule for rules in trials.values() for rule in rules])
    scratch.clear()
    faults = {
        name: next((wrong[r.key] for r in rules if r.key in wrong), None) for name, rules in trials.items()
    }
    crowded = [name for name, fault in faults.items() if lacks_room(fault) and len(trials) > 1]
    for half in filter(None, (crowded[::2], crowded[1::2])):
        faults |= run(scratch, {name: trials[name] for name in half})
    return faults


def _to(group: Group) -> Action:
    return Action("group", group.id)
