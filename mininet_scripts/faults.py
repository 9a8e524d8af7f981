"""Shaping, breaking and mending the lab's links and switches, and remembering what is broken."""

from collections.abc import Container, Iterable, Iterator, Mapping

from mininet_scripts.addresses import HOST, openflow_target
from mininet_scripts.blueprint import Blueprint, Link
from mininet_scripts.errors import LabError, is_ours
from mininet_scripts.sandbox import Sandbox

__tracebackhide__ = is_ours

_CLOSED_PORT = 9
"""A closed port on the lab's own loopback. With no controller at all, Open vSwitch would erase its rules."""
_FASTEST_SHAPED = 1e9
_BURST = 0.05
"""The seconds' worth that a shaped link takes at once. Its queue holds twice that."""


def check_bfd(seconds: float) -> float:
    if not 0.01 <= seconds <= 10:
        raise ValueError(f"expected a BFD interval from 10ms to 10s, got {seconds:g}s")
    return seconds


class Faults:
    def __init__(
        self,
        sandbox: Sandbox,
        blueprint: Blueprint,
        bfd: float | None = None,
        controllers: Mapping[str, str] | None = None,
    ) -> None:
        """`controllers` gives the address of each."""
        self._controllers = controllers or {"c1": HOST}
        self.leader = "c1"
        """The controller whose view `is_connected` and `is_observable` describe."""
        self._sandbox, self._bfd = sandbox, bfd
        self._blueprint = blueprint
        self._pulled: set[Link] = set()
        self._muted: set[Link] = set()
        self._stopped: dict[str, bool] = {}
        """Each stopped switch, and whether it keeps its carrier."""
        self._disconnected: dict[str, set[str]] = {}
        """For each switch, the controllers that it is kept from."""
        self._down: set[str] = set()
        self.has_netem = False
        """Otherwise the cables themselves delay and lose packets."""
        self.proxy_ports: Mapping[tuple[str, str], int] = {}
        """By a switch that plays hardware and a controller's address."""

    def is_connected(self, switch: str, controller: str | None = None) -> bool:
        is_kept = (controller or self.leader) in self._disconnected.get(switch, ())
        return switch not in self._stopped and not is_kept

    def carries(self, link: Link) -> bool:
        # BFD takes a cable out of use if either direction fails.
        needed = [link, link.reverse()] if self._bfd and link in self._blueprint.links else [link]
        is_whole = (self._pulled | self._muted).isdisjoint(needed)
        return is_whole and not any(end.switch in self._stopped for end in link)

    def is_observable(self, link: Link) -> bool:
        """Whether the controller is in a position to know the link's state."""
        switches = {end.switch for end in link}
        is_hidden = any(self.leader in self._disconnected.get(switch, ()) for switch in switches)
        return not is_hidden and any(map(self.is_connected, switches))

    def start_bfd(self, switches: Container[str]) -> None:
        """On these switches' cables to others, if the lab has it."""
        names = [link.tail.interface for link in self._blueprint.links if link.tail.switch in switches]
        if self._bfd and names:
            keys = "bfd:enable=true", *(f"bfd:{key}={self._bfd * 1e3:.0f}" for key in ("min_tx", "min_rx"))
            words = [word for name in names for word in ("--", "set", "Interface", name, *keys)]
            self._sandbox.call("run", ["ovs-vsctl", *words])

    def bfd_unrest(self) -> str | None:
        """Names a working cable whose BFD session has yet to come up."""
        if not self._bfd:
            return None
        command = ["ovs-vsctl", "--bare", "--columns=name", "find", "Interface", "bfd_status:state=up"]
        up = self._sandbox.call("run", command).split()
        late = (
            link for link in self._blueprint.links if self.carries(link) and link.tail.interface not in up
        )
        return next((f"BFD has yet to come up on {self._blueprint.label(link)}" for link in late), None)

    def shape(self, links: Iterable[Link]) -> None:
        """Give links their queues. Open vSwitch removes those of the ports that it takes over."""
        lines: dict[str | None, list[str]] = {}
        for link in links:
            if link in self._muted:
                lines.setdefault(None, []).append(
                    f"qdisc replace dev {link.tail.interface} root pfifo limit 0"
                )
                continue
            host = link.tail.switch if link.tail.switch in self._blueprint.hosts else None
            for place, queue in zip(("root handle 1:", "parent 1:1"), self._queues(link), strict=False):
                lines.setdefault(host, []).append(f"qdisc replace dev {link.tail.interface} {place} {queue}")
        for host, batch in lines.items():
            self._sandbox.call("run", ["tc", "-batch", "-"], "\n".join(batch) + "\n", host)

    def cut(self, links: list[Link], one_way: bool, silent: bool) -> None:
        affected = links if one_way else _both_ways(links)
        if not (one_way or silent):
            self._pulled.update(affected)
            self._set_carriers()
            return
        if any(end.switch in self._blueprint.hosts for link in links for end in link):
            raise LabError("a host's cable can be pulled, but not cut silently or one way")
        self._muted.update(affected)
        self.shape(affected)

    def restore(self, links: list[Link], one_way: bool) -> None:
        if one_way:
            # Plugging a cable in mends both directions, so the other must be broken anew.
            self.cut([link.reverse() for link in links if link in self._pulled], one_way=True, silent=True)
        muted = self._muted.intersection(links if one_way else _both_ways(links))
        self._batch("tc", [f"qdisc del dev {link.tail.interface} root" for link in muted])
        self._muted -= muted
        self.shape(muted)
        self._pulled.difference_update(_both_ways(links))
        self._set_carriers()

    def stop_switch(self, switch: str, silent: bool) -> None:
        self._blueprint.dpid(switch)
        if switch in self._stopped:
            raise LabError(f"{switch} is already stopped")
        self._stopped[switch] = silent
        self._set_carriers()
        self._sandbox.call("run", ["ovs-vsctl", "del-br", switch])

    def start_switch(self, switch: str) -> None:
        if switch not in self._stopped:
            raise LabError(f"{switch} is not stopped")
        del self._stopped[switch]
        self._disconnected.pop(switch, None)
        self._set_carriers()
        self._sandbox.call("restart_switch", switch)
        self.start_bfd([switch])
        links = [*self._blueprint.links, *self._blueprint.bridge_links, *self._blueprint.host_links]
        self.shape(link for link in links if link.tail.switch == switch)

    def move_host(self, host: str, to: str) -> None:
        blueprint = self._blueprint
        for switch in {blueprint.host(host).end.switch, to} & self._stopped.keys():
            raise LabError(f"{switch} is stopped")
        old, new = blueprint.move(host, to), blueprint.hosts[host].end
        self._pulled = {link for link in self._pulled if old not in link}
        self._sandbox.call("move_port", blueprint.interface(new), old.switch, new)
        self._set_carriers()

    def set_connected(self, switch: str, connected: bool, controller: str | None = None) -> None:
        """To one controller, or to all."""
        self._blueprint.dpid(switch)
        if switch in self._stopped:
            raise LabError(f"{switch} is stopped")
        old, named = (
            self._disconnected.get(switch, set()),
            {controller} if controller else set(self._controllers),
        )
        self._disconnected[switch] = kept = old - named if connected else old | named
        command = ["ovs-vsctl"]
        for name, host in self._controllers.items():
            address, port = openflow_target(host, self.proxy_ports.get((switch, host)))
            target = (
                f'target="tcp:{host}:{_CLOSED_PORT}"' if name in kept else f'target="tcp:{address}:{port}"'
            )
            command += ["--", f"--id=@{name}", "create", "Controller", target, "max_backoff=1000"]
        records = ",".join(f"@{name}" for name in self._controllers)
        self._sandbox.call("run", [*command, "--", "set", "Bridge", switch, f"controller=[{records}]"])

    def _queues(self, link: Link) -> Iterator[str]:
        """The first passes its packets to the second."""
        blueprint = self._blueprint
        if self.has_netem and link in blueprint.impairments:
            yield blueprint.impairments[link].netem()
        data = blueprint.links.get(link) or blueprint.host_links.get(link, {})
        if (rate := data.get("bandwidth", 2 * _FASTEST_SHAPED)) <= _FASTEST_SHAPED:
            burst = max(rate * _BURST / 8, 16_000)
            yield f"tbf rate {max(rate, 8):.0f}bit burst {burst:.0f} limit {2 * burst:.0f}"

    def _set_carriers(self) -> None:
        dark = {switch for switch, silent in self._stopped.items() if not silent}
        blueprint = self._blueprint
        ends = [link.tail for link in (*blueprint.links, *blueprint.bridge_links)]
        ends += [end for cables in blueprint.host_cables.values() for end in cables]
        pulled = {link.tail for link in self._pulled}
        down = {blueprint.interface(end) for end in ends if end in pulled or end.switch in dark}
        if changes := {name: name not in down for name in sorted(down ^ self._down)}:
            self._sandbox.call("set_interfaces", changes)
        self._down = down

    def _batch(self, program: str, lines: list[str]) -> None:
        if lines:
            self._sandbox.call("run", [program, "-batch", "-"], "\n".join(lines) + "\n")


def _both_ways(links: list[Link]) -> list[Link]:
    return links + [link.reverse() for link in links]
