"""Each single failure, tried against the present streams."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Set

from controller.api.rows import link_row, stream_row
from controller.model import Feed, Link, Port
from controller.network.view import Row, port_row
from controller.pipeline import Pipeline
from controller.routing.trial import Lacking

_MOST_LISTED = 200


class WhatIf:
    """Make it in the pipeline's thread, and ask for its `report` in any."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._trial, self._topology = (
            pipeline.routing.trial(pipeline.config, pipeline.topology),
            pipeline.topology,
        )
        self._couples = dict(pipeline.routing.couples)

    def report(self) -> Row:
        routes, topology = self._trial.routes, self._topology
        served = {feed: ports for feed, route in routes.items() if (ports := route.tree.receivers())}
        users: defaultdict[Link | int, list[Feed]] = defaultdict(list)
        for feed in sorted(served):
            for dpid in routes[feed].tree.hops:
                users[dpid].append(feed)
            for link in routes[feed].links:
                users[min(link, link.reverse())].append(feed)
        cables = sorted({min(link, link.reverse()) for link in topology.prices})
        rows = [self._row(None, cable, {cable, cable.reverse()}, users[cable], served) for cable in cables]
        links: dict[int, set[Link]] = {dpid: set() for dpid in sorted(topology.switches)}
        for link in topology.prices:
            links[link.tail.dpid].add(link)
            links[link.head.dpid].add(link)
        rows += [self._row(dpid, None, own, users[dpid], served) for dpid, own in links.items()]
        harmful = [row for row in rows if row["cut_off"] or row["no_room"] or row["on_the_switch"]]
        is_safe = not any(row["cut_off"] or row["no_room"] for row in harmful)
        return {
            "safe": is_safe,
            "cables": len(cables),
            "switches": len(topology.switches),
            "failures": harmful,
        }

    def _row(
        self,
        dpid: int | None,
        cable: Link | None,
        links: Set[Link],
        feeds: list[Feed],
        served: Mapping[Feed, Set[Port]],
    ) -> Row:
        time.sleep(0)
        wanted = {
            f: set() if f.port.dpid == dpid else {p for p in served[f] if p.dpid != dpid} for f in feeds
        }
        lacking = self._trial.run(wanted, links) if feeds else {}
        for feed in feeds:
            lacking.setdefault(feed, {}).update(dict.fromkeys(served[feed] - wanted[feed]))
        lost = [each for each in self._lost(lacking, served) if each[1] in served.get(each[0], ())]
        others = [(feed, port, why) for feed, port, why in lost if dpid not in (feed.port.dpid, port.dpid)]
        return {
            "switch": dpid,
            "switch_name": None,
            "cable": cable and link_row(cable),
            "cut_off": sum(not why for _, _, why in others),
            "no_room": sum(bool(why) for _, _, why in others),
            "on_the_switch": len(lost) - len(others),
            "receivers": [
                stream_row(feed)
                | port_row(port.plain)
                | {"receiver_vlan": feed.vlan if port.vlan is None else port.vlan}
                | {"reason": why or "no path is left"}
                for feed, port, why in others[:_MOST_LISTED]
            ],
        }

    def _lost(
        self, lacking: Mapping[Feed, Lacking], served: Mapping[Feed, Set[Port]]
    ) -> Iterator[tuple[Feed, Port, str | None]]:
        """A pair's receiver that keeps one copy has lost nothing."""
        for feed, ports in sorted(lacking.items()):
            kept = set()
            if ports and (couple := self._couples.get(feed)):
                own = couple.feeds.index(feed)
                theirs = served.get(other := couple.feeds[1 - own], set()) - lacking.get(other, {}).keys()
                kept = {both[own] for both in couple.receivers if both[1 - own] in theirs}
            yield from ((feed, port, why) for port, why in sorted(ports.items()) if port not in kept)
