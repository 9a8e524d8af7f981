"""What the pipeline tells other applications about the network."""

from typing import NamedTuple

from controller.model.network import Feed, Link, Port, VlanGroup


class LinkChanged(NamedTuple):
    """One direction of a cable has come into use, or gone out of use."""

    link: Link
    up: bool


class MembersChanged(NamedTuple):
    group: VlanGroup
    ports: frozenset[Port]
    """All that want the group now."""


class TreeChanged(NamedTuple):
    """A feed has a new tree, which the switches have yet to confirm. One that has ended has an empty tree."""

    feed: Feed
    links: tuple[Link, ...]
    receivers: frozenset[Port]
    cost: float


Notice = LinkChanged | MembersChanged | TreeChanged
