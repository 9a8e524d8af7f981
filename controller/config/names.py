"""What the operator calls switches and hosts."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from controller.config.values import parse_ip, parse_mac
from topologies.document import Defaulted, MisplacedError, Section, quoted
from topologies.values import Dpid, parse_dpid

_LONGEST = 64


def check_name(name: str) -> str:
    if not (name := name.strip()) or len(name) > _LONGEST or not name.isprintable():
        raise ValueError(f"expected a name of 1 to {_LONGEST} printable characters, got {quoted(name)}")
    if re.fullmatch(r"[0-9]+|0x[0-9a-f]+|[0-9a-f]{16}|[0-9a-f]*([:.-][0-9a-f]*){2,}|[0-9]+:.*", name.lower()):
        raise ValueError(f"{quoted(name)} could be taken for an id, a port or an address")
    return name


def _address(value: Any) -> str:
    if address := parse_ip(value) or parse_mac(value):
        return address
    raise ValueError(f"expected an IP address or a MAC address, got {quoted(value)}")


Name = Annotated[str, AfterValidator(check_name)]


class NamedSwitch(Section):
    name: Name | None = None
    position: tuple[float, float] | None = None
    """A longitude and a latitude, or any x and y."""

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}


class Names(Defaulted):
    switches: dict[Dpid, NamedSwitch] = Field(default_factory=dict)
    hosts: dict[Annotated[str, PlainValidator(_address)], Name] = Field(default_factory=dict)
    """Several addresses may have one name."""

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        """Two spellings of one key would silently become one entry."""
        for section, parse in ("switches", parse_dpid), ("hosts", _address):
            given, seen = values.get(section) if isinstance(values, dict) else None, dict[object, object]()
            for key in given if isinstance(given, dict) else ():
                try:
                    first = seen.setdefault(parse(key), key)
                except ValueError as error:
                    raise MisplacedError(str(error), section, str(key)) from None
                if first != key:
                    raise MisplacedError(f"is the same as {quoted(first)}", section, str(key))
        return values

    @model_validator(mode="after")
    def _check_switches(self) -> Self:
        seen: dict[str, int] = {}
        for dpid, switch in self.switches.items():
            if switch.name and seen.setdefault(switch.name.casefold(), dpid) != dpid:
                raise MisplacedError(f"two switches are called {quoted(switch.name)}", "switches", str(dpid))
        return self

    def switch_names(self) -> dict[int, str]:
        return {dpid: switch.name for dpid, switch in self.switches.items() if switch.name}
