"""The actions that put a stream's copy into another VLAN."""

from collections.abc import Iterable, Iterator

from controller.model import Feed, Port
from controller.model.flows import IN_PORT, Action, Flow, Rule, output, parts
from controller.packets.relayed import ROUTER
from controller.rules.layout import TAGGED, vid

_ROUTING = Action("dec_ttl"), Action("eth_src", ROUTER)
_CANNOT = "BAD_TYPE", "BAD_SET", "BAD_BUCKET", "BAD_TAG", "UNSUPPORTED_ORDER", "MATCH_INCONSISTENT"


def relaying(numbers: Iterable[int], source: int, is_tagged: bool) -> Iterator[Action]:
    """One list that serves these subports. `source` is the source's port, if it is on this switch.

    Nothing follows a TTL that runs out, so routed copies come last.
    """
    vlan, is_routed = None, False
    for port in sorted((Port(0, n) for n in numbers), key=lambda p: (p.is_routed, not p.vlan, p)):
        if is_tagged != bool(port.vlan):
            yield Action("push_vlan" if port.vlan else "pop_vlan")
        if port.is_routed and not is_routed:
            yield from _ROUTING
        if port.vlan and port.vlan != vlan:
            yield Action("vlan_vid", vid(port.vlan))
        vlan, is_tagged, is_routed, number = port.vlan, bool(port.vlan), port.is_routed, port.plain.number
        # OpenFlow sends a packet back only when told so by name.
        yield output(IN_PORT if number == source else number)


def delivered(actions: Iterable[Action], in_port: int, own: int) -> Iterator[int]:
    """The ports and subports that a stream of VLAN `own` is sent to. 0 for an action that we never write."""
    vlan, is_routed = own, False
    for kind, value in actions:
        if kind == "output":
            port = Port(0, in_port if value == IN_PORT else value)
            yield (port if vlan == own else port.in_vlan(vlan, is_routed)).number
        elif kind in ("vlan_vid", "pop_vlan"):
            vlan = (value or 0) & ~TAGGED
        elif kind == "dec_ttl":
            is_routed = True
        elif kind not in ("push_vlan", "eth_src", "eth_dst"):
            yield 0


def cannot_relay(rule: Rule, feed: Feed, reason: str) -> bool:
    """Whether a switch's reason for refusing a feed's rule shows that it can put no copy in another VLAN."""
    lists = [
        each.actions
        for part in parts(rule)
        for each in ([part] if isinstance(part, Flow) else getattr(part, "buckets", ()))
    ]
    relays = any(Port(0, n).is_subport for actions in lists for n in delivered(actions, 0, feed.vlan))
    return relays and any(code in reason for code in _CANNOT)
