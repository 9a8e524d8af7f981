"""What a change of a tree consists of, and why it was made.

A feed is routed from the facts alone, whatever put it in the queue. So the cause is read from the facts too:
from what has happened, since the tree last changed, to the links and receivers that it gains and loses.
"""

from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

from controller.model import Feed, Hop, Link, Port, Tree
from controller.model.changes import Cause, TreeChange
from controller.routing.feeds import Feeds
from controller.routing.topology import Price, Topology

_NO_HOP = Hop(0)


class Situation(NamedTuple):
    """What the planner knows besides the trees."""

    missed_before: Container[Port] = ()
    missed: Container[Port] = ()
    refused: Container[Port] = ()
    """Those of the missed that have no room."""
    barred: Container[Link] = ()
    follows_load: bool = False


class Causes:
    def __init__(self, is_drained: Callable[[Link], bool], feeds: Feeds | None = None) -> None:
        self._is_drained, self._drained = is_drained, set[Link]()
        self._feeds = Feeds() if feeds is None else feeds
        self._serial = self._configured = 0
        self._entering: dict[tuple[int, int], Link] = {}
        """Also the links that have failed."""
        self._worse: dict[Link, tuple[int, Cause]] = {}
        self._better: dict[Link, tuple[int, Cause]] = {}

    def note_settings(self) -> None:
        self._configured = self._serial = self._serial + 1

    def follow(self, old: Topology, new: Topology) -> None:
        self._serial += 1
        self._entering |= new.entering
        drained = {link for link, price in new.prices.items() if price.avoided and self._is_drained(link)}
        for link in old.prices.keys() | new.prices.keys():
            before, after = (at.prices.get(link) if at.is_open(link) else None for at in (old, new))
            if before != after:
                is_worse = after is None or (before is not None and after > before)
                cause = _of_link(before, after, link in (drained if is_worse else self._drained))
                (self._worse if is_worse else self._better)[link] = self._serial, cause
        self._drained = drained

    def describe(
        self, feed: Feed, old: Tree | None, new: Tree | None, situation: Situation
    ) -> TreeChange | None:
        """None if nothing has changed. A tree is None before the stream starts and after it ends."""
        before, after, entering = old.hops if old else {}, new.hops if new else {}, self._entering
        gained, lost, joined, left, take = [], [], [], [], None
        changed = [dpid for dpid, hop in after.items() if before.get(dpid) is not hop]
        for dpid in sorted([*changed, *before.keys() - after.keys()]):
            (was_in, went, had), (now_in, goes, has) = before.get(dpid, _NO_HOP), after.get(dpid, _NO_HOP)
            if was_in != now_in and dpid != feed.port.dpid:
                if now_in and (link := entering.get((dpid, now_in))):
                    gained.append(link)
                    take = take if goes or has else Cause.JOIN
                if was_in and (link := entering.get((dpid, was_in))):
                    lost.append(link)
                    take = take if went or had else Cause.LEAVE
            if had != has:
                joined += [Port(dpid, number) for number in sorted(has - had)]
                left += [Port(dpid, number) for number in sorted(had - has)]
        change = TreeChange(feed, Cause.START if new else Cause.END, None, gained, lost, joined, left)
        if not new:
            return change if old else None
        record = self._feeds[feed]
        since = record.changed = self._serial if record.changed is None else record.changed
        if old and not (gained or lost or joined or left):
            return None
        record.changed = self._serial
        if not old:
            return change
        return TreeChange._make((feed, *self._why(change, situation, since, take), *change[3:]))

    def _why(
        self, change: TreeChange, situation: Situation, since: int, take: Cause | None
    ) -> tuple[Cause, Link | None]:
        """`take` is the cause if a branch that ends at a switch, and at none of its ports, came or went."""
        worse, better = _since(self._worse, change.lost, since), _since(self._better, change.gained, since)
        if Cause.FAILURE in worse:
            return Cause.FAILURE, worse[Cause.FAILURE]
        if any(port not in situation.missed_before for port in change.joined):
            return Cause.JOIN, None
        if any(port in situation.refused for port in change.left):
            return Cause.DISPLACEMENT, None
        if change.left:
            return Cause.FAILURE if any(
                port in situation.missed for port in change.left
            ) else Cause.LEAVE, None
        if take:
            return take, None
        if found := worse or better:
            return min(found.items(), key=lambda item: list(Cause).index(item[0]))
        if change.joined:
            return Cause.RECOVERY, None
        if full := [link for link in change.lost if link in situation.barred]:
            return Cause.DISPLACEMENT, full[0]
        if self._configured > since:
            return Cause.SETTINGS, None
        return Cause.COST if situation.follows_load else Cause.REVIEW, None


def _since(changes: dict[Link, tuple[int, Cause]], links: Iterable[Link], serial: int) -> dict[Cause, Link]:
    return {changes[link][1]: link for link in links if link in changes and changes[link][0] > serial}


def _of_link(before: Price | None, after: Price | None, is_drain: bool) -> Cause:
    if before and after and before.avoided == after.avoided:
        return Cause.COST
    if before and after and is_drain:
        return Cause.DRAIN if after.avoided else Cause.UNDRAIN
    return Cause.FAILURE if not after or (before and after.avoided) else Cause.RECOVERY
