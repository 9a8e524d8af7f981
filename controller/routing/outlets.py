"""Choosing the member of each bond by which we send."""

from collections.abc import Container, Iterable

from controller.model import Link, Port
from controller.network.discovery import Discovery
from controller.network.discovery.islands import joined_by


def choose_outlets(
    discovery: Discovery, links: Iterable[Link], edges: Container[Port], on_hold: Container[int]
) -> dict[Port, Port]:
    """Each member's outlet. It changes only when it fails, since a change can lose or repeat a packet.

    Members whose switches no cables join have an outlet each, unless a switch seems to be dead.
    """
    bonds, ports, outlets = discovery.bonds, discovery.ports, dict[Port, Port]()
    if not (found := list(bonds)):
        return outlets
    parts = joined_by(links)
    alive = {parts[dpid] for dpid in ports.by_switch.keys() - discovery.absent}

    def rank(port: Port) -> tuple[bool, bool, bool, float, Port]:
        return port in bonds.deaf, port not in bonds.heard, port not in bonds.outlets, ports[port].since, port

    for bond in found:
        by_part: dict[int, Port] = {}
        for port in sorted((p for p in bond if p in edges and parts[p.dpid] in alive), key=rank):
            by_part.setdefault(parts[port.dpid], port)
        for port in bond:
            outlets[port] = by_part.get(parts[port.dpid]) or next(iter(by_part.values()), port)
        # After a restart the cables are not all known at once.
        if not any(port.dpid in on_hold for port in bond):
            bonds.outlets = bonds.outlets - bond | set(by_part.values())
    return outlets
