"""The way to the controller, with a meter or a block for each port."""

from collections.abc import Container, Iterable, Iterator

from controller.model import Interface, Port
from controller.packets import ethernet
from controller.policy.punts import BURST, Punt
from controller.rules.data import CONTROLLER, Flow, Match, Meter, Rule, flows_at, match, output
from controller.rules.layout import TAGGED, Priority, Table, port_meters, vid

_TO_CONTROLLER = (output(CONTROLLER),)
_NOTE = 3
"""No packet has this metadata. A flow that asks for it is a note to the next controller."""
_FAMILIES = {False: (ethernet.IPV4, "ipv4_src"), True: (ethernet.IPV6, "ipv6_src")}

UNLIMITED = Flow(Table.PUNT, Priority.MISS, (), _TO_CONTROLLER)


def punting(table: Table, priority: int, fields: Match, kind: Punt) -> Flow:
    return Flow(table, priority, fields, goto=Table.PUNT, metadata=int(kind))


def limit_rules(
    ports: Iterable[Port],
    blocked: Container[tuple[Port, Punt]],
    meter_ids: range,
    refused: Container[int],
    rate: int,
) -> Iterator[Rule]:
    ids = port_meters(meter_ids)
    for port in ports:
        for kind in Punt:
            fields, index = match(in_port=port.number, metadata=int(kind)), 2 * (port.number - 1) + kind - 1
            meter = ids[index] if index < len(ids) and ids[index] not in refused else None
            if meter:
                yield Meter(meter, rate, round(BURST * rate), counts_packets=True)
            if (port, kind) in blocked:
                yield Flow(Table.PUNT, Priority.LOW, fields)
            elif meter:
                yield Flow(Table.PUNT, Priority.LOW, fields, _TO_CONTROLLER, meter=meter)


def router_note(interface: Interface, address: str) -> Flow:
    """A router shows itself only every few minutes, which a restarted controller could not wait for."""
    ethertype, name = _FAMILIES[interface.ipv6]
    fields = {
        "in_port": interface.port.number,
        "vlan_vid": vid(interface.vlan),
        "eth_type": ethertype,
        name: address,
    }
    return Flow(Table.PUNT, Priority.NORMAL, match(metadata=_NOTE, **fields))


def read_routers(dpid: int, rules: Iterable[Rule]) -> Iterator[tuple[Interface, str]]:
    for ipv6, (_, name) in _FAMILIES.items():
        names = "metadata", "in_port", "vlan_vid", "eth_type", name
        for _, fields in flows_at(rules, Table.PUNT, Priority.NORMAL, *names):
            yield Interface(Port(dpid, fields["in_port"]), fields["vlan_vid"] & ~TAGGED, ipv6), fields[name]
