"""Putting names beside, or in place of, the ids and addresses in what the controller says."""

import contextlib
from collections.abc import Iterable
from typing import Any

from controller.config.directory import Directory
from controller.config.names import Names, check_name
from controller.model import LOCAL, Feed, Host, HostAddress, Interface, Link, Port, Prose, Stream, SwitchName
from controller.model.changes import TreeChange
from controller.model.events import PortInfo

_WORDED = Link, Stream, Feed, Host, Interface, TreeChange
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

    def word(self, value: object, subjects: set[int | Port] | None = None) -> object:
        """A value with its names, if its type says that it is about the network. Other text stays as it is.

        The switches and ports that it is about are added to `subjects`.
        """
        subjects = set() if subjects is None else subjects
        if isinstance(value, Port) and value.is_subport:
            return f"{self.word(value.plain, subjects)}{str(value).removeprefix(str(value.plain))}"
        if isinstance(value, Port):
            subjects.update((value, value.dpid))
            switch, _, number = str(value).rpartition(":")
            return f"{self.switch(value.dpid) or switch}:{self.port(*value) or number}"
        if isinstance(value, SwitchName):
            subjects.add(value.dpid)
            return self.switch(value.dpid) or value
        if isinstance(value, HostAddress):
            return self.host([value]) or value
        prose = value.prose() if isinstance(value, _WORDED) else value
        if isinstance(prose, Prose) and prose.values:
            return prose.template % tuple([self.word(part, subjects) for part in prose.values])
        return value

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
            row["explanation"] = self.word(row["reason"])
        return row
