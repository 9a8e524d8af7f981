"""An ordinary switch: a Linux bridge, as a node of Mininet."""

from typing import Any

from mininet.node import Switch

from mininet_scripts.inside.commands import run
from topologies.mapfile import Bridge

_LLDP = 1 << 0xE
_QUICKEST_STP = "forward_delay", "200", "hello_time", "100", "max_age", "600"
"""In hundredths of a second."""


class LinuxBridge(Switch):
    def __init__(self, name: str, settings: Bridge, **options: Any) -> None:
        super().__init__(name, dpid="1", **options)
        self._settings = settings

    def start(self, controllers: object) -> None:
        settings = self._settings
        values = {
            "stp_state": settings.stp,
            "group_fwd_mask": _LLDP * settings.passes_lldp,
            "mcast_snooping": settings.snooping,
            "mcast_querier": settings.querier,
        }
        words = [word for name, value in values.items() for word in (name, str(int(value)))]
        run("ip", "link", "add", "name", self.name, "type", "bridge", *words, *_QUICKEST_STP)
        for interface in self.intfList():
            if interface.name != "lo":
                self.attach(interface.name)
        run("ip", "link", "set", "dev", self.name, "up")

    def attach(self, interface: str) -> None:
        # With an IPv6 address of its own, each of the bridge's ports would show up as a host.
        run("ip", "link", "set", "dev", interface, "addrgenmode", "none", "master", self.name)
        run("ip", "address", "flush", "dev", interface)

    def detach(self, interface: str) -> None:
        run("ip", "link", "set", "dev", interface, "nomaster")
