"""The priorities of the one table, and the matches that several kinds of rules share."""

from enum import IntEnum

from controller.model.flows import CONTROLLER, Match, match, output
from controller.packets import ethernet
from controller.rules.layout import ANY_MULTICAST

TO_CONTROLLER = (output(CONTROLLER),)
GROUP_RANGES = (
    match(eth_type=ethernet.IPV4, ipv4_dst=("224.0.0.0", "240.0.0.0")),
    match(eth_type=ethernet.IPV6, ipv6_dst=("ff00::", "ff00::")),
)


class Priority(IntEnum):
    """One above each that sends to the controller is free, to block a port that sends too much."""

    MISS = 2
    SLOW_PROTOCOLS = 6
    FORWARD = 10
    RESOLVE = 20
    UNPROBED = 30
    FENCE = 40
    # Above what other applications commonly use.
    STRAY = 64700
    EDGE = 64710
    TRANSIT = 64719
    ENTRY = 64720
    COPY = 64724
    BLOCKED = 64730
    LINK_LOCAL = 64735
    STACKED = 64740
    RESERVED = 64744
    MEMBERSHIP = 64750
    NOTE = 64760
    CABLE = 64761
    TRUNK = 64762
    SEAL = 64763
    ANSWER = 64770
    PROBE = 64780
    ECHO = 64790


def merged(fields: Match, **more: object) -> Match:
    return match(**dict(fields), **more)


def multicast_from(number: int, bridging: bool) -> list[Match]:
    """What is ours of the multicast that comes in at a port: all of it, or else only IP's."""
    return [merged(f, in_port=number, eth_dst=ANY_MULTICAST) for f in (((),) if bridging else GROUP_RANGES)]
