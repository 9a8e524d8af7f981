"""The labels of a version whose tree is edited or spliced."""

from collections.abc import Callable

from controller.model import Port, Tree
from controller.routing import Topology
from controller.routing.splices import splice
from controller.rules.profile import NO_TWINS, Spliced, Twins, Version, labelled


def edited(version: Version, tree: Tree, topology: Topology, is_stale: Callable[[int], bool]) -> Version:
    """Each hop keeps its label. A new one avoids a label under which its switch `is_stale`."""
    twins, old = version.twins, version.tree.hops
    flipped = frozenset([dpid for dpid in tree.hops if dpid not in old and is_stale(dpid)])
    if twins is NO_TWINS and not flipped:
        return Version(version.label, tree)
    return labelled(version.label, tree, _turned(tree, twins.switches ^ flipped, twins.turns, topology))


def staged_splice(live: Version, tree: Tree, topology: Topology) -> tuple[int, Version] | None:
    """The fork, and the version to stage beside the live one. None unless both trees are whole."""
    old, new = ({k.head.dpid: k for k in topology.working_links(each)} for each in (live.tree, tree))
    if (len(old) + 1, len(new) + 1) != (len(live.tree.hops), len(tree.hops)) or old == new:
        return None
    if sum(len(hop.links) for hop in live.tree.hops.values()) != len(old):
        return None
    fork, before, after = splice(tree.source.dpid, old, new)
    switches = (live.twins.switches ^ (before | after)) & {*old, *new}
    return fork, Spliced(live.label, tree, _turned(tree, switches, frozenset(), topology), after)


def committed(live: Version, staged: Version) -> tuple[Version, Version]:
    """The live version after a splice, and the one that retires."""
    replaced = (live.twins.switches ^ staged.twins.switches) & live.tree.hops.keys()
    return labelled(*staged, staged.twins), Spliced(*live, live.twins, replaced)


def _turned(tree: Tree, switches: frozenset[int], earlier: frozenset[Port], topology: Topology) -> Twins:
    """A link that is not known at present turns as it did."""
    turns = set[Port]()
    for dpid, hop in tree.hops.items():
        for number in hop.links:
            link = topology.leaving.get(port := Port(dpid, number))
            if (dpid in switches) != (link.head.dpid in switches) if link else port in earlier:
                turns.add(port)
    return Twins(switches, frozenset(turns))
