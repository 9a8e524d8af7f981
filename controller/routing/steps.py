"""Moving a tree in steps, so that the old and the new may share their rules for a moment."""

from controller.model import Link, Tree
from controller.routing.solving import Parents, trimmed
from controller.routing.topology import Topology
from controller.routing.trees import tree_of


def next_step(topology: Topology, old: Tree, goal: Tree) -> Tree:
    """`old`, with some switches given the parents that they have in `goal`.

    A switch is moved only once the whole way to it is final, so its new way cannot lead through what lies
    below it, and the two trees together have no loop, even where a link changes direction. Of the switches
    that move together, none lies below another, so no packet comes more than twice.
    """
    before: Parents = {link.head.dpid: link for link in topology.working_links(old)}
    parents, final, moved = dict(before), {old.source.dpid}, dict[int, Parents]()
    for link in topology.working_links(goal):
        if link.tail.dpid not in final:
            continue
        if before.get(dpid := link.head.dpid, link) == link:
            final.add(dpid)
        elif _is_apart(dpid, above := trimmed(before, [dpid]), moved):
            moved[dpid] = above
        else:
            continue
        parents[dpid] = link
    hosts = {dpid: hop.hosts for dpid, hop in goal.hops.items() if hop.hosts}
    return tree_of(old.source, trimmed(parents, hosts), hosts)


def _is_apart(dpid: int, above: dict[int, Link], moved: dict[int, Parents]) -> bool:
    return not any(other in above or dpid in theirs for other, theirs in moved.items())
