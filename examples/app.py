"""An app that logs the controller's links, members and trees as they change.

    fasterdsp run examples/app.py

For Ryu, write `ryu` for `os_ken` and `RyuApp` for `OSKenApp`.
"""

from os_ken.base.app_manager import OSKenApp
from os_ken.controller.handler import set_ev_cls

from controller.app import EventLinkChanged, EventMembersChanged, EventTreeChanged


class Watcher(OSKenApp):
    @set_ev_cls(EventLinkChanged)
    def on_link(self, event: EventLinkChanged) -> None:
        state = "up" if event.up else "down"
        self.logger.info("watcher: the link from %s to %s is %s", event.link.tail, event.link.head, state)

    @set_ev_cls(EventMembersChanged)
    def on_members(self, event: EventMembersChanged) -> None:
        ports = ", ".join(map(str, sorted(event.ports))) or "no port"
        self.logger.info("watcher: %s is wanted at %s", event.group, ports)

    @set_ev_cls(EventTreeChanged)
    def on_tree(self, event: EventTreeChanged) -> None:
        links = " ".join(f"{link.tail.dpid}>{link.head.dpid}" for link in sorted(event.links)) or "no link"
        self.logger.info("watcher: %s from %s crosses %s", event.group, event.source, links)
