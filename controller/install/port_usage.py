"""Whether a switch may still be using a port, going by the rules that it holds or has been sent."""

from collections.abc import Callable

from controller.install.installer import Installer
from controller.model import Port
from controller.model.flows import Key, Rule

_Use = Callable[[Rule, int], bool]


class PortRules:
    def __init__(self, installer: Installer) -> None:
        self._switches, self._layout = installer.switches, installer.profile.switch
        self._last_found: dict[tuple[Port, _Use], Key] = {}
        """The same question is asked at every turn until the answer changes, so this rule is tried first."""

    def may_send(self, port: Port) -> bool:
        return self._may(self._layout.sends_to, port)

    def may_receive(self, port: Port) -> bool:
        return self._may(self._layout.lets_in, port)

    def _may(self, use: _Use, port: Port) -> bool:
        key, switch = self._last_found.pop((port, use), None), self._switches.get(port.dpid)
        if not switch:
            return False
        mirror = switch.mirror

        def is_found(key: Key) -> bool:
            return any(use(rule, port.number) for rule in mirror.possible(key))

        if key is None or not is_found(key):
            key = next(filter(is_found, mirror.possible_keys()), None)
        if key is not None:
            self._last_found[port, use] = key
        return key is not None
