"""The lab's controllers and their etcd: starting, stopping, freezing and cutting them off."""

import signal
from collections.abc import Callable, Sequence
from typing import Any

from mininet_scripts import addresses
from mininet_scripts.errors import LabError, is_ours
from mininet_scripts.inside.commands import SCRATCH
from mininet_scripts.sandbox import Sandbox
from mininet_scripts.waiting import wait_for
from topologies.document import quoted

__tracebackhide__ = is_ours

ROLES = "leader", "standby"
SIDES = "switches", "etcd"


def controller_names(count: int) -> list[str]:
    if not 1 <= count <= addresses.MOST_CONTROLLERS:
        raise LabError(f"expected from 1 to {addresses.MOST_CONTROLLERS} controllers, got {count}")
    return [f"c{number}" for number in range(1, count + 1)]


def etcd_names(count: int, controllers: int) -> list[str]:
    if not 1 <= count <= addresses.MOST_ETCD_MEMBERS:
        raise LabError(f"expected from 1 to {addresses.MOST_ETCD_MEMBERS} members of etcd, got {count}")
    return [f"e{number}" for number in range(1, count + 1) if controllers > 1]


def check_controller(name: str, names: Sequence[str]) -> None:
    if name not in (known := [*names, *ROLES[: len(names)]]):
        raise LabError(f"there is no controller {quoted(name)}; expected one of {', '.join(known)}")


def check_etcd_member(name: str | None, names: Sequence[str]) -> None:
    if not names:
        raise LabError("the lab has no etcd, since it has only one controller")
    if name not in (None, *names):
        raise LabError(f"there is no member of etcd {quoted(name)}; expected one of {', '.join(names)}")


class Controllers:
    def __init__(self, sandbox: Sandbox, names: list[str], etcd: list[str], launch: Sequence[object]) -> None:
        self._sandbox, self._launch = sandbox, launch
        self.names, self.etcd = names, etcd
        self.hosts = {name: addresses.openflow_host(_number(name), len(names)) for name in names}
        """Where each listens for switches."""
        self.stopped, self.frozen = {*names, *etcd}, set[str]()
        self._cuts: set[tuple[str, str]] = set()
        """Each controller or member of etcd, with a side that it is cut off from."""
        self._blocked: set[str] = set()

    def call(self, name: str, method: str, *arguments: object) -> Any:
        return self._sandbox.call("on_daemon", name, method, *arguments)

    def configure(self, text: Callable[[dict[str, Any]], str]) -> None:
        """`text` gives a configuration that includes a member's own sections."""
        for name in self.names:
            self.call(name, "configure", text(self._own_sections(name)), name not in self.frozen)

    def start(self, name: str) -> None:
        """Of a controller, call `wait_until_listening` next."""
        if name not in self.stopped:
            raise LabError(f"{self._title(name)} is already running")
        self.call(name, "start", *(self._launch if name in self.names else (len(self.etcd), len(self.names))))
        self.stopped.remove(name)

    def start_standbys(self) -> None:
        """Once the first leads, so that every run begins alike."""
        for name in self.names[1:]:
            wait_for(self.leader, "etcd to elect a leader", 60)
            self.start(name)
        for name in self.names[1:]:
            self.call(name, "wait_until_listening")

    def stop(self, name: str, cleanly: bool = False) -> None:
        self.call(name, "kill", signal.SIGTERM if cleanly else signal.SIGKILL)
        self.stopped.add(name)
        self.frozen.discard(name)

    def set_frozen(self, name: str, frozen: bool) -> None:
        if name in self.stopped:
            raise LabError(f"{self._title(name)} is stopped")
        self.call(name, "send_signal", signal.SIGSTOP if frozen else signal.SIGCONT)
        (self.frozen.add if frozen else self.frozen.discard)(name)

    def set_cut(self, name: str, sides: Sequence[str]) -> None:
        """Packets between it and these sides vanish, in both directions."""
        self._cuts = {cut for cut in self._cuts if cut[0] != name} | {(name, side) for side in sides}
        blocked = {self.hosts[name] for name, side in self._cuts if side == "switches"}
        blocked |= {
            addresses.etcd_host(_number(member), _number(controller))
            for member in self.etcd
            for controller in self.names
            if not self._has_way(controller, member)
        }
        for host in sorted(blocked ^ self._blocked):
            verb = "add" if host in blocked else "del"
            self._sandbox.call("run", ["ip", "route", verb, "blackhole", host, "table", "local"])
        self._blocked = blocked

    def find(self, name: str | None) -> str:
        """A controller, by its name or its present role. None is the leader."""
        check_controller(name := "leader" if name is None else name, self.names)
        if name not in ROLES or not self.etcd:
            return self.names[0] if name in ROLES else name
        leader = wait_for(self.leader, "a leader") if self._awake() else None
        if found := [each for each in self._awake() if (each == leader) == (name == "leader")]:
            return found[0]
        raise LabError(f"there is no {name}")

    def leader(self) -> str | None:
        """Of several that take themselves for it, the latest."""
        leaders = [
            name for name in self._awake() if not self.etcd or self._ask(name, "status")["role"] == "leader"
        ]
        if len(leaders) > 1:
            leaders.sort(key=lambda name: -self._ask(name, "cluster")["generation"])
        return leaders[0] if leaders else None

    def unrest(self, switches: Callable[[str], int]) -> tuple[str | None, str | None]:
        """The controller that is in charge, if any, and how the cluster has yet to come to rest.

        `switches` says how many are pointed at a controller.
        """
        able = [name for name in self._awake() if (name, "switches") not in self._cuts]
        if not self.etcd:
            return (able[0] if able else None), None
        electable = [name for name in able if self._reaches_etcd(name)]
        leaders = [name for name in able if self._ask(name, "status")["role"] == "leader"]
        if len(leaders) > 1:
            return None, f"{' and '.join(leaders)} take themselves for the leader"
        if electable and not set(leaders) & set(electable):
            return None, f"{leaders[0]} has yet to be replaced" if leaders else "there is no leader"
        for name in electable:
            report = self._ask(name, "cluster")
            own = [
                (member["switches"], member["warm"]) for member in report["members"] if member["name"] == name
            ]
            if not report["has_etcd"] or report["leader"] != leaders[0]:
                return None, f"{name} has yet to hear from etcd"
            if name not in leaders and switches(name) and own != [(switches(name), True)]:
                return None, f"the standby {name} has yet to read the switches"
        return (leaders[0] if leaders else None), None

    def log(self) -> str:
        """In a cluster, each line has its controller's name."""
        logs = {name: str(self.call(name, "log")) for name in self.names}
        if not self.etcd:
            return logs["c1"]
        return "".join(f"{name} {line}" for name, log in logs.items() for line in log.splitlines(True))

    def _ask(self, name: str, view: str) -> Any:
        return self.call(name, "request", "GET", view, None)

    def _awake(self) -> list[str]:
        return [name for name in self.names if name not in self.stopped | self.frozen]

    def _has_way(self, controller: str, member: str) -> bool:
        return self._cuts.isdisjoint({(controller, "etcd"), (member, "controllers")})

    def _reaches_etcd(self, controller: str) -> bool:
        working = set(self.etcd) - self.stopped - self.frozen
        return 2 * len(working) > len(self.etcd) and any(self._has_way(controller, m) for m in working)

    def _title(self, name: str) -> str:
        return name if self.etcd else "the controller"

    def _own_sections(self, name: str) -> dict[str, Any]:
        if not self.etcd:
            return {}
        number = _number(name)
        token = {"token_file": str(SCRATCH / "token")} if number > 1 else {}
        return {
            "openflow": {"listen": f"{self.hosts[name]}:{addresses.OPENFLOW_PORT}"},
            "api": {"listen": addresses.api_port(number)} | token,
            "cluster": {"name": name, "etcd": [addresses.etcd_url(_number(m), number) for m in self.etcd]},
        }


def _number(name: str) -> int:
    return int(name[1:])
