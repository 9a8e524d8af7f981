"""The lab's verbs for its controllers and for etcd."""

from collections.abc import Mapping
from typing import Any

from mininet_scripts.controllers import SIDES, Controllers, check_etcd_member
from mininet_scripts.errors import ExpectationError, LabError, is_ours
from mininet_scripts.waiting import Time, in_seconds, wait_for

__tracebackhide__ = is_ours


class ControllerVerbs:
    """A `controller` is "leader", "standby" or a name such as "c2". A `member` is etcd's, such as "e1".

    If none is named, a verb that breaks something acts on the leader, or on all of etcd. One that mends acts
    on all that are broken.
    """

    _controllers: Controllers

    def api(
        self,
        view: str,
        method: str = "GET",
        fields: Mapping[str, Any] | None = None,
        controller: str | None = None,
    ) -> Any:
        """The leader's answer at /api/v1/`view`, or another controller's. A refusal raises LabError."""
        return self._controllers.call(self._controllers.find(controller), "request", method, view, fields)

    def token(self) -> str:
        """What the API needs for changes."""
        return str(self._controllers.call("c1", "token"))

    def controller_log(self) -> str:
        return self._controllers.log()

    def leader(self) -> str | None:
        """The name of the controller that leads now."""
        return self._controllers.leader()

    def expect_leader(self, controller: str, within: Time = 30) -> None:
        """Wait until a controller leads. Raises ExpectationError."""
        name = self._controllers.find(controller)
        seconds = in_seconds(within, "within")
        try:
            wait_for(lambda: self.leader() == name, "the leader", seconds)
        except LabError:
            if (leader := self.leader()) != name:
                raise ExpectationError(
                    f"expected {name} to lead, saw that {leader or 'nobody'} does"
                ) from None

    def stop_controller(self, controller: str | None = None, cleanly: bool = False) -> None:
        """Send a controller SIGKILL, or SIGTERM to stop it `cleanly`."""
        self._controllers.stop(self._controllers.find(controller), cleanly)

    def start_controller(self, controller: str | None = None) -> None:
        everyone = self._controllers.names
        stopped = [name for name in everyone if name in self._controllers.stopped] or everyone[:1]
        for name in (names := [self._controllers.find(controller)] if controller else stopped):
            self._controllers.start(name)
        for name in names:
            self._controllers.call(name, "wait_until_listening")

    def restart_controller(self, controller: str | None = None, cleanly: bool = False) -> None:
        self.stop_controller(name := self._controllers.find(controller), cleanly)
        self.start_controller(name)

    def reload_controller(self) -> None:
        """Send each controller SIGHUP."""
        for name in self._controllers.names:
            self._controllers.call(name, "reload")

    def freeze_controller(self, controller: str | None = None) -> None:
        """Send a controller SIGSTOP. Its connections stay open."""
        self._controllers.set_frozen(self._controllers.find(controller), True)

    def thaw_controller(self, controller: str | None = None) -> None:
        frozen = self._controllers.frozen.intersection(self._controllers.names)
        for name in [self._controllers.find(controller)] if controller else sorted(frozen):
            self._controllers.set_frozen(name, False)

    def disconnect_controller(self, controller: str | None = None, side: str | None = None) -> None:
        """Cut a controller off from the "switches" or from "etcd", or by default from both."""
        check_etcd_member(None, self._controllers.etcd)
        if side not in (None, *SIDES):
            raise LabError(f"expected {' or '.join(SIDES)}, got {side!r}")
        self._controllers.set_cut(self._controllers.find(controller), [side] if side else SIDES)

    def reconnect_controller(self, controller: str | None = None) -> None:
        for name in [self._controllers.find(controller)] if controller else self._controllers.names:
            self._controllers.set_cut(name, [])

    def stop_etcd(self, member: str | None = None, erase: bool = False) -> None:
        """Send etcd SIGKILL. With `erase`, it comes back empty."""
        if erase and member and len(self._controllers.etcd) > 1:
            raise LabError(
                "etcd can only be erased as a whole, since a member cannot rejoin without its data"
            )
        for name in self._etcd(member):
            self._controllers.stop(name)
            if erase:
                self._controllers.call(name, "erase")

    def start_etcd(self, member: str | None = None) -> None:
        names = self._etcd(member)
        for name in [name for name in names if name in self._controllers.stopped] or names:
            self._controllers.start(name)

    def freeze_etcd(self, member: str | None = None) -> None:
        for name in self._etcd(member):
            self._controllers.set_frozen(name, True)

    def thaw_etcd(self, member: str | None = None) -> None:
        for name in sorted(self._controllers.frozen.intersection(self._etcd(member))):
            self._controllers.set_frozen(name, False)

    def disconnect_etcd(self, member: str | None = None) -> None:
        """Cut etcd off from the controllers. Its members still reach one another."""
        for name in self._etcd(member):
            self._controllers.set_cut(name, ["controllers"])

    def reconnect_etcd(self, member: str | None = None) -> None:
        for name in self._etcd(member):
            self._controllers.set_cut(name, [])

    def _etcd(self, member: str | None) -> list[str]:
        check_etcd_member(member, self._controllers.etcd)
        return [member] if member else self._controllers.etcd
