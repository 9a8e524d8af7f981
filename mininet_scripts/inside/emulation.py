"""Mininet, and the things that can be done to it from outside the namespaces."""

import contextlib
import functools
import signal
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mininet.cli import CLI
from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from mininet_scripts.addresses import HOST, OPENFLOW_PORT, openflow_target
from mininet_scripts.blueprint import Blueprint, End, Link
from mininet_scripts.errors import LabError
from mininet_scripts.impairments import Impairment
from mininet_scripts.inside import snoop, tap
from mininet_scripts.inside.bridge import LinuxBridge
from mininet_scripts.inside.commands import run
from mininet_scripts.inside.controller_process import ControllerProcess
from mininet_scripts.inside.etcd_process import EtcdProcess
from mininet_scripts.inside.ovs import deepen_queues, start_open_vswitch
from mininet_scripts.inside.programs import Programs
from mininet_scripts.inside.proxies import Proxies
from mininet_scripts.inside.relayed import Relay, RelayedLink, has_netem


class _Remote(RemoteController):
    def checkListening(self) -> None:
        """The controller is still starting, and Mininet would warn of it."""


class _Target(NamedTuple):
    """As much of a controller as a switch reads."""

    name: str
    ip: str
    port: int
    protocol: str = "tcp"

    def IP(self) -> str:
        return self.ip


class _Switch(OVSSwitch):
    def start(self, controllers: Sequence[_Remote]) -> None:
        ports = self.params["proxies"].ports
        super().start(
            [_Target(c.name, *openflow_target(c.ip, ports.get((self.name, c.ip)))) for c in controllers]
        )


class Emulation:
    def __init__(self) -> None:
        setLogLevel("error")
        # Mininet's own set-up raises limits of the whole machine's kernel, and leaves them raised.
        Mininet.inited = True
        self.datapath = start_open_vswitch()
        self.controller = ControllerProcess()
        self._daemons: dict[str, ControllerProcess | EtcdProcess] = {"c1": self.controller}
        self.programs = Programs()
        self.proxies = Proxies()
        self._relay = Relay()
        self.has_netem = functools.cache(has_netem)
        self._net = Mininet(controller=None, build=False)

    def on_daemon(self, name: str, method: str, *arguments: object) -> object:
        """Call a method of a controller such as "c2", or of a member of etcd such as "e1"."""
        if name not in self._daemons:
            self._daemons[name] = (ControllerProcess if name[0] == "c" else EtcdProcess)(int(name[1:]))
        return getattr(self._daemons[name], method)(*arguments)

    def build(self, blueprint: Blueprint, controller_hosts: Sequence[str] = (HOST,)) -> str:
        """Make the network, with its switches not yet started. Returns the datapath in use."""
        net = self._net
        for number, address in enumerate(controller_hosts):
            net.addController(_Remote(f"c{number}", ip=address, port=OPENFLOW_PORT))
        for name, dpid in blueprint.dpids.items():
            net.addSwitch(
                name, _Switch, dpid=f"{dpid:016x}", datapath=self.datapath, batch=True, proxies=self.proxies
            )
        for name, settings in blueprint.bridges.items():
            net.addSwitch(name, LinuxBridge, settings=settings)
        for name, host in blueprint.hosts.items():
            net.addHost(name, ip=f"{host.address}/8", mac=host.mac, defaultRoute=f"{name}-eth0")
            for number, end in enumerate(blueprint.host_cables[name]):
                self._add_cable(blueprint, Link(End(name, number), end))
        for link in blueprint.cables():
            self._add_cable(blueprint, link)
        self._relay.start()
        net.build()
        for name, host in blueprint.hosts.items():
            on, interfaces = self._on(name), net[name].intfNames()
            with contextlib.suppress(LabError):  # The kernel may have no IPv6.
                run(*on, "ip", "address", "add", f"{host.address6}/64", "dev", interfaces[0], "nodad")
                if interfaces[1:]:
                    route = "multicast ff00::/8 table local metric 1 dev"
                    run(*on, "ip", "-6", "route", "add", *route.split(), interfaces[0])
            for interface in interfaces[1:]:
                # As in a bond, a further cable has the first one's MAC address, and says nothing by itself.
                run(
                    *on,
                    "ip",
                    "link",
                    "set",
                    interface,
                    "address",
                    host.mac,
                    "arp",
                    "off",
                    "addrgenmode",
                    "none",
                )
                run(*on, "ip", "address", "flush", "dev", interface)
            # The userspace datapath forwards frames whose checksums were left for the hardware to fill in.
            for interface in interfaces if self.datapath == "user" else ():
                run(*on, "ethtool", "-K", interface, "tx", "off")
        return self.datapath

    def _add_cable(self, blueprint: Blueprint, link: Link) -> None:
        forth, back = (blueprint.impairments.get(way, Impairment()) for way in (link, link.reverse()))
        ends = link.tail.switch, link.head.switch, link.tail.port, link.head.port
        if any(forth + back) and not self.has_netem():
            self._relay.add(self._net.addLink(*ends, cls=RelayedLink), forth, back)
        else:
            self._net.addLink(*ends)

    def set_interfaces(self, is_up: Mapping[str, bool]) -> None:
        lines = (f"link set {name} {'up' if up else 'down'}\n" for name, up in is_up.items())
        run("ip", "-batch", "-", feed="".join(lines))
        for name, up in is_up.items():
            self._relay.follow(name, up)

    def start_switches(self) -> None:
        self._net.start()
        deepen_queues()

    def restart_switch(self, name: str) -> None:
        self._net[name].start(self._net.controllers)
        deepen_queues()

    def move_port(self, name: str, origin: str, end: End) -> None:
        """Hand an interface to another switch or bridge, with no loss of carrier."""
        old, new = self._net[origin], self._net[end.switch]
        interface = old.intf(name)
        if isinstance(old, LinuxBridge):
            old.detach(name)
        else:
            run("ovs-vsctl", "del-port", origin, name)
        old.delIntf(interface)
        new.addIntf(interface, end.port)
        interface.node = new
        if isinstance(new, LinuxBridge):
            new.attach(name)
        else:
            run(
                "ovs-vsctl",
                "add-port",
                end.switch,
                name,
                "--",
                "set",
                "Interface",
                name,
                f"ofport_request={end.port}",
            )
            deepen_queues()

    def start_program(self, host: str | None, command: list[str]) -> int:
        return self.programs.start([*self._on(host), *command] if host else command)

    def run(self, command: list[str], feed: str = "", host: str | None = None) -> str:
        return run(*(self._on(host) if host else []), *command, feed=feed)

    def watch(self, group: str, senders: Mapping[str, str], longest: float) -> tuple[set[str], set[str]]:
        return tap.watch(group, senders, longest)

    def rule_changes(self, switches: list[str]) -> int:
        return snoop.rule_changes(switches)

    def ping_all(self) -> float:
        setLogLevel("critical")
        return float(self._net.pingAll(timeout="3"))

    def prompt(self) -> None:
        setLogLevel("output")
        # Mininet would keep its history in the home folder.
        CLI.readlineInited = True
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            CLI(self._net)
        finally:
            signal.signal(signal.SIGINT, signal.SIG_DFL)

    def _on(self, host: str) -> list[str]:
        return ["mnexec", "-a", str(self._net[host].pid)]
