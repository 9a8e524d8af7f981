"""May this be pulled? What depends on a cable or a switch now, and what would after a drain or a new cost."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import NamedTuple

import networkx as nx

from controller.api.redundancy import receiver_row
from controller.api.rows import link_row, stream_row
from controller.config import Config
from controller.config.overrides import SetCost, SwitchName
from controller.config.routing import LinkName
from controller.model import Feed, Link, Port, Prose, listing, switch_name
from controller.network.view import Row, port_row
from controller.pipeline import Pipeline
from controller.routing import Topology
from controller.routing.exposure import Carried

_MOST_LISTED = 200
_UNHURRIED = 5.0
"""The seconds for which a preview gives trees the solver's full effort."""


class Subject(NamedTuple):
    """What is to be drained, or given a cost."""

    links: frozenset[Link]
    switch: int | None


def find_subject(pipeline: Pipeline, entry: LinkName | SwitchName) -> Subject | None:
    """None if there is no such thing. A link that is down is still known."""
    known = [*pipeline.network.links(), *(link for link, _ in pipeline.network.failed_links())]
    if isinstance(entry, SwitchName):
        links = frozenset(link for link in known if entry.switch in (link.tail.dpid, link.head.dpid))
        return None if pipeline.network.ports(entry.switch) is None else Subject(links, entry.switch)
    named = {
        way
        for link in known
        for way in (link, link.reverse())
        if (way.tail.dpid, way.head.dpid) == (entry.tail, entry.head)
        and entry.from_port in (None, way.tail.number)
    }
    back = set() if isinstance(entry, SetCost) else {link.reverse() for link in named}
    return Subject(frozenset(named | back), None) if named else None


class Preview:
    """Make it in the pipeline's thread. Any other may then run `report`."""

    def __init__(self, pipeline: Pipeline, config: Config, subject: Subject, is_drain: bool) -> None:
        self._subject, self._is_drain = subject, is_drain
        self._forecast, self._before = pipeline.routing.forecast(config, pipeline.topology), pipeline.topology
        self._obstacles = list(_obstacles(pipeline, self._forecast.topology, subject)) if is_drain else []

    def report(self) -> Row:
        forecast, subject, old = self._forecast, self._subject, self._before.prices
        may_attract = any(price < old[link] for link, price in forecast.topology.prices.items())
        feeds = [
            feed
            for feed, route in forecast.routes.items()
            if may_attract or _uses(subject, feed, route.links)
        ]
        moves, dependents, hurry = list[Row](), list[Row](), time.monotonic() + _UNHURRIED
        outlooks = dict[Feed, Sequence[Link]]()
        for feed, outlook in forecast.outlooks(feeds):
            forecast.is_hurried, route = time.monotonic() > hurry, forecast.routes[feed]
            before, after, outlooks[feed] = set(route.links), set(outlook.links), outlook.links
            if before != after:
                links = {"gained": sorted(after - before), "lost": sorted(before - after)}
                rows = {
                    key: list(map(link_row, found))
                    for key, found in links.items()
                    if len(moves) < _MOST_LISTED
                }
                moves.append(
                    stream_row(feed) | rows | {"cost": math.fsum(route.costs), "new_cost": outlook.cost}
                )
            if self._is_drain:
                dependents += _dependents(subject, feed, outlook.links, route.tree.receivers())
        exposed = list(self._exposed(outlooks))
        return _report(dependents, self._obstacles) | {
            "unprotected_receivers": len(exposed),
            "unprotected": exposed[:_MOST_LISTED],
            "moving_streams": len(moves),
            "moves": moves[:_MOST_LISTED],
        }

    def _exposed(self, outlooks: Mapping[Feed, Sequence[Link]]) -> Iterator[Row]:
        """The receivers of pairs that are protected now and would not be, or that would lose a copy."""
        forecast, pulled = self._forecast, self._subject if self._is_drain else Subject(frozenset(), None)
        for feed in sorted(outlooks):
            couple = forecast.couples.get(feed)
            if not couple or feed != couple.feeds[0] or couple.feeds[1] not in outlooks:
                continue
            now, then = list[Carried](), list[Carried]()
            for each in couple.feeds:
                route, links = forecast.routes[each], outlooks[each]
                served, parents = route.tree.receivers(), {link.head.dpid: link for link in links}
                reached = {each.port.dpid, *parents} - _behind(pulled, each, links)
                now.append(Carried(each.port, route.parents(), served))
                then.append(Carried(each.port, parents, {port for port in served if port.dpid in reached}))
            before, after = (
                forecast.hazards.exposures(main, backup, couple.receivers, couple.max_skew)
                for main, backup in (now, then)
            )
            for old, new in zip(before, after, strict=True):
                if new.weakness and (not old.weakness or new.served != old.served):
                    yield stream_row(feed) | receiver_row(couple, new)


def outcome(pipeline: Pipeline, subject: Subject) -> tuple[Row, bool]:
    """What still depends on something that has been drained, and whether that is the last word."""
    routing, install = pipeline.routing, pipeline.install
    carried = {feed for link in subject.links for feed in install.through(link.tail)}
    feeds = carried.union(install.on_switch(subject.switch) if subject.switch is not None else ())
    prices = pipeline.topology.prices
    # The pipeline may have yet to hear of the drain.
    is_quiet = pipeline.is_quiet() and all(prices[link].avoided for link in subject.links if link in prices)
    dependents, is_final = [], is_quiet and not install.is_filling_room()
    for feed in sorted(feeds):
        route = routing.routes.get(feed)
        found = _dependents(subject, feed, route.links, route.tree.receivers()) if route else []
        is_final = is_final and bool(found) and not routing.is_waiting(feed)
        # An old version of its tree still passes there.
        dependents += found or [stream_row(feed) | {"receivers": []}]
    obstacles = list(_obstacles(pipeline, pipeline.topology, subject))
    for dpid in sorted({dpid for feed in feeds for dpid in install.refusers(feed)}):
        obstacles.append(Prose("switch %s has refused the rules that would move a stream", switch_name(dpid)))
    if not is_quiet:
        obstacles.append("the switches have yet to confirm their rules")
    return _report(dependents, obstacles), is_final


def _report(dependents: Sequence[Row], obstacles: Sequence[str]) -> Row:
    return {
        "safe": not (dependents or obstacles),
        "dependent_streams": len(dependents),
        "dependents": list(dependents[:_MOST_LISTED]),
        "obstacles": [{"reason": text} for text in obstacles],
    }


def _uses(subject: Subject, feed: Feed, links: Iterable[Link]) -> bool:
    return feed.port.dpid == subject.switch or not subject.links.isdisjoint(links)


def _dependents(subject: Subject, feed: Feed, links: Iterable[Link], receivers: Set[Port]) -> list[Row]:
    """A row for the stream, if any receiver would lose it. `links` have parents first."""
    behind = _behind(subject, feed, links)
    ports = [port_row(port) for port in sorted(receivers) if port.dpid in behind]
    return [stream_row(feed) | {"receivers": ports}] if ports else []


def _behind(subject: Subject, feed: Feed, links: Iterable[Link]) -> set[int]:
    behind = {feed.port.dpid} if feed.port.dpid == subject.switch else set()
    for link in links:
        if link in subject.links or link.tail.dpid in behind:
            behind.add(link.head.dpid)
    return behind


def _obstacles(pipeline: Pipeline, topology: Topology, subject: Subject) -> Iterator[str]:
    """What makes it unsafe, apart from streams."""
    ends = {end.dpid for link in subject.links for end in link}
    for dpid in sorted(ends & topology.frozen - {subject.switch}):
        yield Prose("switch %s is out of touch, so its traffic cannot be moved", switch_name(dpid))
    if subject.switch is not None and (hosts := pipeline.network.hosts_on(subject.switch)):
        ports = listing(hosts[:8]) + ", ..." * (len(hosts) > 8)
        yield Prose("switch %s has hosts, at %s", switch_name(subject.switch), ports)
    if pair := _cut_apart(topology.prices, subject):
        one, other = map(switch_name, pair)
        yield Prose("no other path that is in service leads from switch %s to switch %s", one, other)


def _cut_apart(prices: Mapping[Link, tuple[bool, float]], subject: Subject) -> tuple[int, int] | None:
    """Two switches between which unicast would have to cross the subject, or another link that is avoided."""
    working = [link for link in sorted(subject.links) if link in prices]
    graph = nx.DiGraph(
        (k.tail.dpid, k.head.dpid)
        for k, (avoided, _) in prices.items()
        if not avoided and k not in subject.links
    )
    ends = sorted({end.dpid for link in working for end in link} - {subject.switch})
    graph.add_nodes_from(ends)
    parts = {
        dpid: number for number, part in enumerate(nx.strongly_connected_components(graph)) for dpid in part
    }
    return next(((ends[0], dpid) for dpid in ends if parts[dpid] != parts[ends[0]]), None)
