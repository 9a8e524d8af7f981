"""Addresses, ports and ranges, as the configuration and the API take them."""

import contextlib
import ipaddress
import re
import socket
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from controller.config.directory import accepted
from controller.model import LOCAL, Port
from controller.packets.ip import is_routed_group
from topologies.document import quoted
from topologies.values import parse_dpid

MAX_PORT = 0xFFFFFF00
Network = ipaddress.IPv4Network | ipaddress.IPv6Network


class Address(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(value: Any) -> Address:
    """An address to listen on. Port 0 leaves the choice to the system."""
    found = re.fullmatch(r"(?:\[(.+)\]:|([^:]+):)?([0-9]{1,5})", str(value).strip())
    with contextlib.suppress(ValueError):
        if found and int(found[3]) <= 65535:
            host = found[1] or found[2] or "localhost"
            host = "127.0.0.1" if host == "localhost" else str(ipaddress.ip_address(host))
            return Address(host, int(found[3]))
    raise ValueError(f"expected an IP address and a port, such as 127.0.0.1:6653, got {quoted(value)}")


def parse_ip(value: Any) -> str | None:
    """An address as the controller spells it, or None if it is not one."""
    text = str(value).strip()
    family = socket.AF_INET6 if ":" in text else socket.AF_INET
    try:
        return socket.inet_ntop(family, socket.inet_pton(family, text))
    except (OSError, ValueError):
        return None


def parse_mac(value: Any) -> str | None:
    text = str(value).strip().lower()
    return text.replace("-", ":") if re.fullmatch(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5}", text) else None


def named_addresses(value: Any) -> list[str]:
    """The IP addresses of the host of this name, with the family that is meant first."""
    directory, ipv6 = accepted()
    return sorted(
        filter(parse_ip, directory.find_host(str(value))), key=lambda address: (":" in address) != ipv6
    )


def parse_switch(value: Any) -> int:
    """By its name or its datapath id."""
    if (dpid := accepted()[0].find_switch(str(value))) is not None:
        return dpid
    try:
        return parse_dpid(value)
    except ValueError as error:
        raise ValueError(f"{error}{', and no switch has that name' * str(value)[:1].isalpha()}") from None


def parse_unicast(value: Any) -> str:
    if (address := parse_ip(value) or next(iter(named_addresses(value)), None)) and not ipaddress.ip_address(
        address
    ).is_multicast:
        return address
    raise ValueError(f"expected a host's IPv4 or IPv6 address, got {quoted(value)}")


def parse_group(value: Any) -> str:
    if not (address := parse_ip(value)) or not ipaddress.ip_address(address).is_multicast:
        raise ValueError(f"expected a multicast group such as 239.1.1.1 or ff05::1, got {quoted(value)}")
    if not is_routed_group(address):
        raise ValueError(f"{address} is link-local, so it is flooded and has no tree")
    return address


def parse_port(value: Any) -> Port:
    """
    >>> parse_port("0x10:3"), parse_port("00:00:00:00:00:00:00:01:2")
    (Port(dpid=16, number=3), Port(dpid=1, number=2))
    """
    if re.fullmatch(r"[0-9a-f]{2}(:[0-9a-f]{2}){7}", text := str(value).strip(), re.IGNORECASE):
        raise ValueError(f"{quoted(value)} is a datapath id with no port; add one, as in {text}:3")
    switch, _, number = text.rpartition(":")
    if switch and number.lower() in ("local", str(LOCAL)):
        return Port(parse_switch(switch), LOCAL)
    if switch and not number.isdigit():
        number = str(accepted()[0].find_port(parse_switch(switch), number))
    if not (switch and re.fullmatch("[0-9]{1,10}", number) and 1 <= int(number) <= MAX_PORT):
        raise ValueError(f"expected a datapath id and a port number, such as 1:3, got {quoted(value)}")
    return Port(parse_switch(switch), int(number))


def _port_or_switch(value: Any) -> Port | int:
    return parse_switch(str(value).strip()[:-2]) if str(value).strip().endswith(":*") else parse_port(value)


def _network(value: Any) -> Network:
    try:
        network = ipaddress.ip_network(str(value).strip(), strict=False)
    except ValueError:
        raise ValueError(
            f"expected an address, or a range such as 239.7.0.0/16, got {quoted(value)}"
        ) from None
    if ipaddress.ip_interface(str(value).strip()).ip != network.network_address:
        raise ValueError(f"{quoted(value)} has bits set past its prefix; did you mean {network}?")
    return network


def _groups(value: Any) -> Network:
    if not (network := _network(value)).is_multicast:
        raise ValueError(f"expected a range within 224.0.0.0/4 or ff00::/8, got {quoted(value)}")
    return network


def _each_scope(value: Any) -> Any:
    """RFC 4607 writes ff3x::/32 for the range in every scope. Those below 3 are never routed."""
    ranges = []
    for item in value if isinstance(value, list) else ():
        found = re.fullmatch(r"(ff[0-9a-f])x(:.*)", str(item).strip(), re.IGNORECASE)
        ranges += [f"{found[1]}{scope:x}{found[2]}" for scope in range(3, 16)] if found else [item]
    return ranges or value


def _each_address(value: Any) -> Any:
    """A host's name stands for all its addresses."""
    items = _listed(value)
    return (
        [each for item in items for each in named_addresses(item) or [item]]
        if isinstance(items, list)
        else value
    )


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _percent(value: Any) -> Any:
    found = re.fullmatch(r"([0-9]+(?:\.[0-9]*)?)\s*%", str(value).strip())
    return float(found[1]) / 100 if found else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


Share = Annotated[float, BeforeValidator(_percent), Field(ge=0, le=1)]
OneOrMore = BeforeValidator(_listed)
Listen = Annotated[Address, PlainValidator(parse_address)]
Unicast = Annotated[str, PlainValidator(parse_unicast)]
Group = Annotated[str, PlainValidator(parse_group)]
GroupRange = Annotated[Network, PlainValidator(_groups)]
GroupRanges = Annotated[list[GroupRange], BeforeValidator(_each_scope), OneOrMore]
AnyCase = BeforeValidator(_lower)
HostRange = Annotated[Network, PlainValidator(_network)]
HostRanges = Annotated[list[HostRange], BeforeValidator(_each_address)]
Switch = Annotated[int, BeforeValidator(parse_switch)]
PortName = Annotated[Port, PlainValidator(parse_port, json_schema_input_type=str), PlainSerializer(str)]
PortNumber = Annotated[int, Field(ge=1, le=MAX_PORT)]
PortSet = Annotated[frozenset[Annotated[Port | int, PlainValidator(_port_or_switch)]], OneOrMore]
"""A datapath id alone stands for all of that switch's ports."""
Vlan = Annotated[int, Field(ge=0, le=4094)]
"""0 is untagged."""


def includes(ports: frozenset[Port | int], port: Port) -> bool:
    return port in ports or port.dpid in ports
