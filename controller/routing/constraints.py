"""What limits one feed's tree. The planner, its reviews, the repair and the forecast all ask here."""

from collections.abc import Container, Set
from typing import NamedTuple

from controller.model import Feed, Link
from controller.routing.admission import Admission
from controller.routing.admission.tables import ROOM_EVERYWHERE, Crowding, links_into
from controller.routing.costs import LinkCosts
from controller.routing.feeds import Record
from controller.routing.graph import WeightedGraph
from controller.routing.limits import Limit
from controller.routing.topology import Topology


class Constraints(NamedTuple):
    graph: WeightedGraph
    """Each link at what the feed pays for it. Those that are drained or damped have a rank."""
    barred: Set[Link]
    """It must keep off these, and leave them if it is on them."""
    excluded: Set[int]
    """The switches that refuse its rules, or have no room for a move. It goes round them if it can."""
    limit: Limit | None
    crowding: Crowding
    """The switches whose tables are the cause of some of the above."""


def constraints(
    topology: Topology,
    costs: LinkCosts,
    admission: Admission,
    feed: Feed,
    record: Record,
    on: Container[int] | None = None,
    is_repair: bool = False,
) -> Constraints:
    """The feed is live `on` some switches, by default those of its route. A repair may use up any table."""
    route, barred, excluded = record.route, admission.barred(feed), record.excluded
    graph, crowding = costs.graph(topology, feed, route.links if route else ()), ROOM_EVERYWHERE
    if closed := costs.zones.closed(topology, feed.group):
        graph, barred = graph.without(closed), barred | closed
    limit = costs.delays.limit(topology, feed, graph)
    if admission.tables.levels:
        planned = route.tree.hops if route else {}
        crowding = admission.tables.crowding(planned if on is None else on, planned, is_repair)
        graph = graph.demoted(links_into(topology, crowding.tight)) if crowding.tight else graph
        barred, excluded = barred | links_into(topology, crowding.closed), excluded | crowding.stiff
    return Constraints(graph, barred, excluded, limit, crowding)
