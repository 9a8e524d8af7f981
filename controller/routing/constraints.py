"""What limits one feed's tree. The planner, its reviews, the repair and the forecast all ask here."""

from collections.abc import Set
from typing import NamedTuple

from controller.model import Feed, Link
from controller.routing.admission import Admission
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
    """The switches that refuse its rules. It goes round them if it can."""
    limit: Limit | None


def constraints(
    topology: Topology, costs: LinkCosts, admission: Admission, feed: Feed, record: Record
) -> Constraints:
    graph = costs.graph(topology, feed, record.route.links if record.route else ())
    limit = costs.delays.limit(topology, feed, graph)
    return Constraints(graph, admission.barred(feed), record.excluded, limit)
