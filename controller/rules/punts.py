"""The way to the controller, with a meter or a block for each port."""

from collections.abc import Container, Iterable, Iterator

from controller.model import Port
from controller.model.flows import CONTROLLER, Flow, Match, Meter, Rule, match, output
from controller.network.policy.punts import BURST, Punt
from controller.rules.layout import Priority, Table, port_meters

_TO_CONTROLLER = (output(CONTROLLER),)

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
