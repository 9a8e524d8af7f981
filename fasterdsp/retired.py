"""Released functions and methods that the project no longer uses. `moved.py` keeps them where they were."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from controller.model import Feed, Hop, Link, SwitchName, Tree
from controller.model.feedback import SwitchRules
from controller.model.flows import Key, Meter, Rule
from controller.routing.admission import Lane
from controller.routing.feeds import Phase, Tally
from controller.rules.hops import inlets_of, parent_port, read_actions, to_group
from controller.rules.layout import TREE_GROUPS
from controller.rules.trees import Entry, read_entries, read_tree
from controller.rules.versions import Version

_DPID = "[0-9a-f]{16}|[0-9]{1,5}"
_MENTION = re.compile(
    r"""(?<![\w.:/'"-])(?:"""
    rf"switch (?P<switch>{_DPID})|(?P<dpid>{_DPID}):(?P<port>[0-9]{{1,10}}|local)"
    r"|(?P<host>[0-9]{1,3}(?:\.[0-9]{1,3}){3}|[0-9a-f]{0,4}(?::[0-9a-f]{0,4}){1,6}:[0-9a-f]{1,4})"
    r")(?![\w/]|[.:]\w)"
)
"""As `switch_name` and `Port` write them. What is in quotes came from a user, and stays as it is."""


def read_trees(held: Mapping[int, Mapping[Key, Rule]]) -> Iterator[tuple[Entry, Tree]]:
    return ((entry, read_tree(held, entry)) for entry in read_entries(held))


def read_hop(rules: Mapping[Key, Rule], label: int, in_port: int, is_root: bool) -> Hop | None:
    rule = rules.get(TREE_GROUPS[label])
    ways = [flow.actions for flow in inlets_of(rule) if parent_port(flow) == in_port]
    ways = [to_group(label)] if is_root and rule else ways
    return read_actions(rules, ways[0], in_port, None)[0] if ways else None


def has_shaken_hands(datapath: Any) -> bool:
    return bool(datapath.state == "main")


class Admission:
    def room(self: Any, link: Link) -> int:
        return int(self.reservations.free(Lane(link.tail)))


class FoundFeeds:
    def take(self: Any, feed: Feed) -> Version | None:
        if feed not in self:
            return None
        (deployment := self._rollout.deployments[feed]).is_found = False
        return Version(*deployment.live)


class Hysteresis:
    @property
    def gaining_since(self: Any) -> dict[Feed, float]:
        return {feed: r.gaining_since for feed, r in self._feeds.items() if r.gaining_since is not None}

    def forget(self: Any, feed: Feed) -> None:
        if record := self._feeds.get(feed):
            record.gaining_since = record.moved = None


class Improvements:
    def forget(self: Any, feed: Feed) -> None:
        if record := self._feeds.get(feed):
            record.worked_on = -1


class Naming:
    def in_text(self: Any, text: str) -> str:
        def replace(found: re.Match[str]) -> str:
            if found["host"]:
                return self.host([found["host"]]) or found[0]
            dpid = SwitchName(given := found["switch"] or found["dpid"]).dpid
            name, port = self.switch(dpid) or given, found["port"]
            return (
                f"{name}:{(port.isdigit() and self.port(dpid, int(port))) or port}"
                if port
                else f"switch {name}"
            )

        return _MENTION.sub(replace, text)

    @staticmethod
    def switches_in(text: str) -> set[int]:
        mentions = (found["switch"] or found["dpid"] for found in _MENTION.finditer(text))
        return {SwitchName(given).dpid for given in mentions if given}


class Planning:
    def moves_due(self: Any) -> int:
        return len(self.feeds.in_phase[Phase.IMPROVED])


class Relay:
    def forget(self: Any, feed: Feed) -> None:
        if record := self._feeds.get(feed):
            record.relayed = Tally()


class Reviews:
    def outdate(self: Any, feed: Feed) -> None:
        if (record := self._feeds.get(feed)) and record.job:
            self.cancel(feed)

    def cancel(self: Any, feed: Feed) -> None:
        if feed in self._feeds:
            self._feeds.enter(feed, Phase.PLANNED)


class StreamMeters:
    def adopt(self: Any, feed: Feed, meter_id: int) -> None:
        vars(self).setdefault("ids", {})[feed] = meter_id

    def release(self: Any, feed: Feed) -> None:
        vars(self).get("ids", {}).pop(feed, None)

    def meter(self: Any, feed: Feed, switch: SwitchRules | None) -> Meter | None:
        meter: Meter | None = self.choose(feed, switch, vars(self).get("ids", {}).pop(feed, None))
        if meter:
            self.adopt(feed, meter.id)
        return meter


class Topology:
    @property
    def any_path(self: Any) -> float:
        return math.ldexp(1, math.frexp(1 + self.price(self.prices)[1])[1])

    @property
    def last_resort(self: Any) -> float:
        return float(1024 * self.any_path)

    def weight(self: Any, link: Link, cost: float | None = None) -> float:
        avoided, idle = self.prices[link]
        return float((idle if cost is None else cost) + (avoided and self.last_resort))
