"""Putting names beside, or in place of, the ids and addresses in what the controller says."""

import contextlib
import re
from collections.abc import Iterable
from typing import Any

from controller.config.directory import Directory
from controller.config.names import Names, check_name
from controller.model import LOCAL, Feed, Host, Interface, Link, Port, Prose, Stream, SwitchName
from controller.model.events import PortInfo

_DPID = "[0-9a-f]{16}|[0-9]{1,5}"
_MENTION = re.compile(
    r"""(?<![\w.:/'"-])(?:"""
    rf"switch (?P<switch>{_DPID})|(?P<dpid>{_DPID}):(?P<port>[0-9]{{1,10}}|local)"
    r"|(?P<host>[0-9]{1,3}(?:\.[0-9]{1,3}){3}|[0-9a-f]{0,4}(?::[0-9a-f]{0,4}){1,6}:[0-9a-f]{1,4})"
    r")(?![\w/]|[.:]\w)"
)
"""As `switch_name` and `Port` write them. What is in quotes came from a user, and stays as it is."""
_NAMED = Port, Link, Stream, Feed, Host, Interface, Prose
_PORTS = {
    "switch": ("port", "in_port", "out_port"),
    "from": ("from_port",),
    "to": ("to_port",),
    "root": ("root_port",),
}


class Naming(Directory):
    def set_names(self, names: Names) -> None:
        self.configure(names.switch_names(), names.hosts)

    def set_ports(self, dpid: int, ports: Iterable[PortInfo]) -> None:
        """Open vSwitch names a bridge's local port after the bridge."""
        names, bridge = {port.number: port.name for port in ports}, None
        with contextlib.suppress(ValueError):
            bridge = check_name(names.pop(LOCAL, ""))
        self.describe(dpid, bridge, names)

    def in_text(self, text: str) -> str:
        return _MENTION.sub(self._replace, text)

    def in_arguments(self, arguments: Iterable[object]) -> tuple[tuple[object, ...], set[int | Port]]:
        """A log line's arguments with their names, and the switches and ports that they are about.

        Only an argument's type says that it is about the network. Other text may hold anything.
        """
        named, subjects = list(arguments), set[int | Port]()
        for index, argument in enumerate(named):
            if isinstance(argument, SwitchName):
                subjects.add(dpid := _number(argument))
                named[index] = self.switch(dpid) or argument
            elif isinstance(argument, _NAMED):
                subjects.update(self.switches_in(text := str(argument)), self.ports_in(text))
                named[index] = self.in_text(text)
        return tuple(named), subjects

    def _replace(self, found: re.Match[str]) -> str:
        if found["host"]:
            return self.host([found["host"]]) or found[0]
        dpid = _number(given := found["switch"] or found["dpid"])
        name = self.switch(dpid) or given
        if found["switch"]:
            return f"switch {name}"
        return f"{name}:{(found['port'].isdigit() and self.port(dpid, int(found['port']))) or found['port']}"

    def beside(self, value: Any) -> Any:
        """An answer of the API, with `from_name` beside each `from`, and so on. A missing name is None."""
        if isinstance(value, list):
            return [self.beside(item) for item in value]
        if not isinstance(value, dict):
            return value
        row = {
            key: self.beside(item) if isinstance(item, list | dict) else item for key, item in value.items()
        }
        for key, ports in _PORTS.items():
            if (dpid := row.get(key)) is not None:
                row[f"{key}_name"] = self.switch(dpid)
                row |= {f"{port}_name": self.port(dpid, row[port]) for port in ports if port in row}
        if "dpid" in row:
            row["name"] = self.switch(row["dpid"])
        if "mac" in row:
            row["name"] = self.host([*row["addresses"], row["mac"]])
        if "source" in row:
            row["source_name"] = self.host([row["source"]])
        if "sources" in row:
            row["source_names"] = [self.host([source]) for source in row["sources"]]
        if "reason" in row:
            row["explanation"] = self.in_text(row["reason"])
        return row

    @staticmethod
    def switches_in(text: str) -> set[int]:
        """
        >>> sorted(Naming.switches_in("link 7:4 -> 8:2 of switch 9, 127.0.0.1:6653 at 00:00:00:00:00:01"))
        [7, 8, 9]
        """
        return {
            _number(given) for found in _MENTION.finditer(text) if (given := found["switch"] or found["dpid"])
        }

    @staticmethod
    def ports_in(text: str) -> set[Port]:
        return {
            Port(_number(found["dpid"]), LOCAL if found["port"] == "local" else int(found["port"]))
            for found in _MENTION.finditer(text)
            if found["dpid"]
        }


def _number(dpid: str) -> int:
    return int(dpid, 16 if len(dpid) == 16 else 10)
