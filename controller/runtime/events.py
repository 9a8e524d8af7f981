"""The events that other apps can observe. `controller.app` exports them."""

from controller.model.notices import LinkChanged, MembersChanged, Notice, TreeChanged
from controller.runtime import framework

_EventBase = framework.module("controller.event").EventBase


class EventLinkChanged(_EventBase):  # type: ignore[misc, valid-type]
    """A link, which is one direction of a cable, has come into use or gone out of use."""

    def __init__(self, notice: LinkChanged) -> None:
        super().__init__()
        self.link, self.up = notice.link, notice.up


class EventMembersChanged(_EventBase):  # type: ignore[misc, valid-type]
    """A group's membership has changed. `ports` are all those that want it now."""

    def __init__(self, notice: MembersChanged) -> None:
        super().__init__()
        self.group, self.vlan, self.ports = notice.group.group, notice.group.vlan, notice.ports


class EventTreeChanged(_EventBase):  # type: ignore[misc, valid-type]
    """A stream has a new tree, which the switches have yet to confirm. An ended stream's tree is empty."""

    def __init__(self, notice: TreeChanged) -> None:
        super().__init__()
        feed = notice.feed
        self.source, self.group, self.vlan, self.port = feed.source, feed.group, feed.vlan, feed.port
        self.links, self.receivers, self.cost = notice.links, notice.receivers, notice.cost


EVENTS: dict[type[Notice], type] = {
    LinkChanged: EventLinkChanged,
    MembersChanged: EventMembersChanged,
    TreeChanged: EventTreeChanged,
}
