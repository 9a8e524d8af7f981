"""The lab's verbs."""

import contextlib
import json
import signal
import socket
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import networkx as nx
from mininet.topo import Topo

import topologies
from mininet_scripts import evidence
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.controller_verbs import ControllerVerbs
from mininet_scripts.controllers import Controllers, controller_names, etcd_names
from mininet_scripts.errors import ExpectationError, LabError, is_ours
from mininet_scripts.faults import Faults, check_bfd
from mininet_scripts.hardware import Described, by_switch
from mininet_scripts.inside import announce as announcing
from mininet_scripts.measurement import Expectation, Measurement, Reception
from mininet_scripts.program import Program
from mininet_scripts.rest import stp_unrest, unrest
from mininet_scripts.sandbox import Sandbox
from mininet_scripts.settings import Settings
from mininet_scripts.streams import Streams
from mininet_scripts.topo import from_topo
from mininet_scripts.waiting import Time, in_seconds, longer_pause, wait_for
from topologies.values import MAX_COST

__tracebackhide__ = is_ours

_PAUSE = 0.05
"""Between two looks at the controller, each of which takes time from it."""

_BEFORE_SNOOPING = 1.1
"""A Linux bridge floods until the answers to the first query are due, and shows no sign when it stops.

A host that joins just then gets some packets, and misses the next ones until its report is out.
"""

Names = str | Iterable[str]
"""One name, or several."""


class Lab(ControllerVerbs):
    """A running network, with every link discovered. Use it in a `with` block, or call `close`.

    Parameters
    ----------
    topology
        A graph, a Mininet `Topo`, or what `topologies.load` takes.
    config
        The controller's configuration, as the mapping that its file would hold.
    framework
        "os-ken" or "ryu".
    page_port
        If given, the live page and the API can be reached at `url`: on this port of the machine's
        loopback, or on a free one if it is taken or 0.
    apps
        Further apps to run beside the controller, as modules or files. Options for the framework may
        follow them, such as "--wsapi-port=8081".
    manager
        Start the controller with the framework's own manager and listener, instead of `fasterdsp run`.
    bfd
        Run BFD on every cable between two switches, with this many seconds between its packets.
    controllers
        With more than one, they are a cluster: c1, which leads at first, c2 and so on.
    etcd_members
        The size of a cluster's etcd. Its members are e1, e2 and so on.
    derive_delays
        Give each link that has no delay the one that light takes over its length, or between its ends.
    hardware
        What the switches play: a `Hardware`, or text such as "one-table", for all or by a switch's name.
        If one cannot take the full profile and `config` names none, the controller uses the basic one.

    Raises
    ------
    UnavailableError
        This machine cannot run Mininet.
    """

    def __init__(
        self,
        topology: str | Path | nx.Graph | Topo,
        config: Mapping[str, Any] | None = None,
        framework: str = "os-ken",
        page_port: int | None = None,
        apps: Names = (),
        manager: bool = False,
        bfd: Time | None = None,
        controllers: int = 1,
        etcd_members: int = 1,
        derive_delays: bool = False,
        hardware: Described | None = None,
    ) -> None:
        names, etcd = controller_names(controllers), etcd_names(etcd_members, controllers)
        try:
            bfd = None if bfd is None else check_bfd(in_seconds(bfd, "bfd"))
        except ValueError as error:
            raise LabError(str(error)) from None
        graph = from_topo(topology) if isinstance(topology, Topo) else topology
        self.graph = topologies.cabled(graph if isinstance(graph, nx.Graph) else topologies.load(graph))
        if derive_delays:
            self.graph = topologies.with_delays(self.graph)
        self.blueprint = Blueprint(self.graph)
        self.hardware = by_switch(hardware, self.blueprint.dpids)
        """Of the switches that play any."""
        self._settings = Settings(self.blueprint, config or {}, self.hardware)
        with contextlib.nullcontext() if page_port is None else _listener(page_port) as window:
            self.url = window and f"http://127.0.0.1:{window.getsockname()[1]}/"
            self._sandbox = Sandbox(window)
        self.closed = False
        self._streams = Streams(self._sandbox, self.blueprint)
        self._controllers = Controllers(self._sandbox, names, etcd, (framework, _names(apps), manager))
        self._faults = Faults(self._sandbox, self.blueprint, bfd, self._controllers.hosts)
        try:
            self._configure()
            for name in *etcd, "c1":
                self._controllers.start(name)
            hosts = list(self._controllers.hosts.values())
            if self.hardware:
                self._faults.proxy_ports = self._sandbox.call("proxies.start", self.hardware, hosts)
            self.datapath: str = self._sandbox.call("build", self.blueprint, hosts)
            self._controllers.call("c1", "wait_until_listening")
            self._controllers.start_standbys()
            self._sandbox.call("start_switches")
            self._faults.start_bfd(self.blueprint.dpids)
            self._faults.has_netem = bool(self.blueprint.impairments) and self._sandbox.call("has_netem")
            self.impaired_by = (
                "netem" if self._faults.has_netem else "relay" if self.blueprint.impairments else None
            )
            """What delays and drops packets, if any link does."""
            self._faults.shape([*self.blueprint.links, *self.blueprint.host_links])
            self.settle(30 + len(self.graph))
            if any(bridge.snooping for bridge in self.blueprint.bridges.values()):
                time.sleep(_BEFORE_SNOOPING)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End every process of the lab. Its interfaces and files go with its namespaces."""
        self.closed = True
        self._sandbox.close()

    def send(
        self,
        host: str,
        group: str,
        rate: float = 200,
        size: int = 200,
        count: int | None = None,
        backup: str | None = None,
    ) -> None:
        """Start sending `rate` numbered packets a second, each with `size` bytes of UDP payload.

        A copy of each goes to the `backup` group, by the host's second cable if it has one.
        """
        options = [f"--size={size}", *([f"--count={count}"] if count else [])]
        self._streams.send(host, group, rate, options, backup)

    def stop_sending(self, host: str, group: str) -> None:
        self._streams.stop_sending(host, group)

    def join(
        self, hosts: Names, group: str, sources: Names = (), exclude: Names = (), backup: str | None = None
    ) -> None:
        """Open a socket on each host and join. `sources` or `exclude` filter by sending host.

        With a `backup` group, each joins that too, by its second cable if it has one, and merges the copies.
        """
        for host in _names(hosts):
            self._streams.join(host, group, _names(sources), _names(exclude), backup)

    def leave(self, hosts: Names, group: str) -> None:
        for host in _names(hosts):
            self._streams.leave(host, group)

    def move_host(self, host: str, to: str, announce: bool = True) -> None:
        """Plug a host into a new port of a switch or bridge, as a migration does: its carrier stays up.

        To `announce` it, five RARP frames are sent from its address within 0.8 s.
        """
        announcer = self.spawn(host, sys.executable, "-IS", announcing.__file__, f"{host}-eth0")
        try:
            announcer.read_line()
            self._faults.move_host(host, to)
            if announce:
                announcer.ask("")
        finally:
            announcer.finish()

    def use_cables(self, host: str, cables: int | Iterable[int]) -> None:
        """Have a host send its streams on these of its cables in turn, as a bond does. The first is 1."""
        self._streams.use_cables(host, [cables] if isinstance(cables, int) else list(cables))

    def cut(
        self, tail: str, head: str, one_way: bool = False, silent: bool = False, cable: int | None = None
    ) -> None:
        """Pull the cables between two switches, bridges or hosts, or the nth.

        A `silent` or `one_way` cut leaves the carrier up.
        """
        self._faults.cut(self.blueprint.between(tail, head, cable), one_way, silent)

    def restore(self, tail: str, head: str, one_way: bool = False, cable: int | None = None) -> None:
        self._faults.restore(self.blueprint.between(tail, head, cable), one_way)

    def set_cost(self, tail: str, head: str, cost: float, cable: int | None = None) -> None:
        """Change one direction's cost in the configuration, and send the controller SIGHUP."""
        if not 0 <= cost <= MAX_COST:
            raise LabError(f"expected a cost from 0 to {MAX_COST:g}, got {cost!r}")
        self._settings.costs |= dict.fromkeys(self.blueprint.trunks(tail, head, cable), cost)
        self._configure()

    def drain_link(self, tail: str, head: str, cable: int | None = None) -> None:
        """Have streams leave two switches' cables, or the nth."""
        self._settings.drained_links.update(self.blueprint.trunks(tail, head, cable))
        self._configure()

    def undrain_link(self, tail: str, head: str, cable: int | None = None) -> None:
        for link in self.blueprint.trunks(tail, head, cable):
            self._settings.drained_links -= {link, link.reverse()}
        self._configure()

    def drain_switch(self, switch: str) -> None:
        self._settings.drained_switches.add(self.blueprint.dpid(switch))
        self._configure()

    def undrain_switch(self, switch: str) -> None:
        self._settings.drained_switches.discard(self.blueprint.dpid(switch))
        self._configure()

    def configure(self, sections: Mapping[str, Any]) -> None:
        """Replace these sections of the configuration. If the controller refuses them, the old ones stay."""
        old, self._settings.sections = self._settings.sections, {**self._settings.sections, **sections}
        try:
            self._configure()
        except LabError:
            self._settings.sections = old
            self._configure()
            raise

    def stop_switch(self, switch: str, silent: bool = False) -> None:
        """Power a switch off, losing its rules. If `silent`, its neighbours keep their carrier."""
        self._faults.stop_switch(switch, silent)

    def start_switch(self, switch: str) -> None:
        self._faults.start_switch(switch)

    def disconnect_switch(self, switch: str, controller: str | None = None) -> None:
        """Break only a switch's control connections, or the one to a controller."""
        self._faults.set_connected(switch, False, controller and self._controllers.find(controller))

    def reconnect_switch(self, switch: str, controller: str | None = None) -> None:
        self._faults.set_connected(switch, True, controller and self._controllers.find(controller))

    def expect(
        self,
        group: str,
        receivers: Names | None = None,
        links: Iterable[str] | None = None,
        max_loss: int | None = None,
        max_duplicates: int | None = None,
        max_silence: Time | None = None,
        source: str | None = None,
        within: Time = 30,
        max_delay: Time | None = None,
        merged: bool = False,
    ) -> Measurement:
        """Wait until the network is at rest as described, then judge what the receivers got on the way.

        Parameters
        ----------
        receivers
            Exactly the hosts that the group's packets reach. By default, those that have joined.
        links
            Exactly the links that they cross, such as "s1>s2".
        max_loss, max_duplicates, max_silence, max_delay
            Limits for each receiver, in packets and times, since its join or the group's last expectation.
            The delay is judged at its 99th percentile.
        source
            Consider only this host's packets.
        within
            The seconds that the network has to come to rest.
        merged
            Judge what is left after merging the group with its backup. Either copy's links count.

        Raises
        ------
        ExpectationError
            It says what was expected and what was seen.
        """
        senders = self._streams.senders(group, source)
        if not senders:
            raise LabError(f"{source or 'nobody'} is {'not ' if source else ''}sending to {group}")
        members = [host for host in self._streams.members(group) if [host] != senders]
        hosts = frozenset(members if receivers is None else _names(receivers))
        for host in hosts:
            self.blueprint.host(host)
        labels = (
            None if links is None else frozenset(self.blueprint.label(self.blueprint.link(k)) for k in links)
        )
        times = {"max_silence": max_silence, "max_delay": max_delay}
        limits = (None if value is None else in_seconds(value, name) for name, value in times.items())
        expected = Expectation(hosts, labels, max_loss, max_duplicates, *limits)
        deadline = (start := time.monotonic()) + in_seconds(within, "within")
        while True:
            if (busy := self._unrest()) and time.monotonic() < deadline:
                time.sleep(longer_pause(_PAUSE, time.monotonic() - start))
                continue
            seen = self.measure(group, source, merged)
            # The change that was waited for may have begun only after the last look at the controller.
            if not (faults := expected.route_faults(seen)) and (busy := busy or self._unrest()):
                faults = [f"expected rest, saw that {busy}"]
            if not faults or time.monotonic() > deadline:
                break
        receptions = {
            host: self._streams.reception(host, group, source, True, merged) for host in seen.receptions
        }
        seen = seen._replace(receptions=receptions)
        if faults := faults + expected.quality_faults(seen):
            faults += evidence.verdicts(self.api, self.blueprint, group, hosts - seen.receiving, source)
            raise ExpectationError("\n".join(f"{group}: {fault}" for fault in faults), seen)
        return seen

    def measure(self, group: str, source: str | None = None, merged: bool = False) -> Measurement:
        """Where a group's packets are going now."""
        return self._streams.measure(group, source, merged)

    def reception(self, host: str, group: str, source: str | None = None, merged: bool = False) -> Reception:
        """What a host has got since its join or the group's last expectation."""
        return self._streams.reception(host, group, source, merged=merged)

    def wait(self, seconds: Time) -> None:
        """Let time pass, as for a timeout that should not fire. To wait for a change, use `expect`."""
        time.sleep(in_seconds(seconds, "seconds"))

    def settle(self, timeout: Time = 30) -> None:
        """Wait until the controller knows the network as it is, and has finished changing rules."""
        seconds = in_seconds(timeout, "timeout")
        try:
            wait_for(lambda: not self._unrest(), "the network to come to rest", seconds, _PAUSE)
        except LabError as error:
            if busy := self._unrest():
                raise LabError(f"{error}: {busy}") from None

    def link_bytes(self) -> dict[str, int]:
        """What each link between switches has carried so far, by its name, such as "s1>s2"."""
        listing = json.loads(self.run(None, "ip", "-json", "-statistics", "link"))
        received = {row["ifname"]: row["stats64"]["rx"]["bytes"] for row in listing}
        return {self.blueprint.label(link): received[link.head.interface] for link in self.blueprint.links}

    def rule_changes(self) -> int:
        """The flows, group entries and meters that the switches were told to change since the first call."""
        return int(self._sandbox.call("rule_changes", list(self.blueprint.dpids)))

    def save(self, folder: str | Path) -> None:
        """Write the logs, the configuration, the controller's view and each switch's rules as files."""
        evidence.save(Path(folder), self._sandbox, self.blueprint.dpids, self.controller_log, self.api)

    def ping_all(self) -> float:
        """Mininet's `pingall`. Returns the percentage lost."""
        return float(self._sandbox.call("ping_all"))

    def spawn(self, host: str | None, *command: str) -> Program:
        """Start a program on a host, or with None beside the switches, where `ovs-ofctl` works."""
        if host:
            self.blueprint.host(host)
        return Program(self._sandbox, host, list(command))

    def run(self, host: str | None, *command: str) -> str:
        """Run a program as `spawn` does, and return its output. Raises LabError if it fails."""
        done = self.spawn(host, *command).finish()
        if done.returncode:
            raise LabError(f"{' '.join(command)} exited with status {done.returncode}: {done.stderr.strip()}")
        return done.stdout

    def prompt(self) -> None:
        """Hand the terminal to Mininet's prompt until the user leaves it."""
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._sandbox.call("prompt")
        finally:
            signal.signal(signal.SIGINT, previous)

    def _configure(self) -> None:
        self._controllers.configure(self._settings.text)

    def _unrest(self) -> str | None:
        """How the controller still differs from the network, if it does."""
        leader, waiting = self._controllers.unrest(
            lambda name: sum(self._faults.is_connected(switch, name) for switch in self.blueprint.dpids)
        )
        if not leader:
            return waiting
        self._faults.leader = leader
        if any(bridge.stp for bridge in self.blueprint.bridges.values()) and (
            waiting := stp_unrest(self.run(None, "bridge", "-json", "link"))
        ):
            return waiting
        if waiting := self._faults.bfd_unrest():
            return waiting
        try:
            waiting = unrest(self.blueprint, self._faults, lambda view: self.api(view, controller=leader))
        except LabError as error:
            if "is a standby" not in str(error):
                raise
            return f"{leader} has just stepped down"
        return waiting or (self._sandbox.call("proxies.unrest") if self.hardware else None)


def _names(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _listener(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        return socket.create_server(("127.0.0.1", 0))
