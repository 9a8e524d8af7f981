"""How much of a tree a move must replace, and which part of a better tree is worth that."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from networkx.utils import UnionFind

from controller.routing.graph import WeightedGraph
from controller.routing.solving import Parents, trimmed


class Splice(NamedTuple):
    fork: int
    """The lowest switch through which all that changes gets the stream. One rule there makes the move."""
    old: frozenset[int]
    """The switches below it whose hops are replaced."""
    new: frozenset[int]
    """Those of the new tree that get hops beside them."""


def splice(root: int, old: Parents, new: Parents) -> Splice:
    """The trees must differ."""
    ways = [
        _way(tree, root, dpid)
        for tree, other in ((old, new), (new, old))
        for dpid, link in tree.items()
        if other.get(dpid) != link
    ]
    # A changed link changes the hop at its tail too, so the fork is never its head.
    depth = _shared(way[:-1] for way in ways)
    below = frozenset(dpid for way in ways for dpid in way[depth:])
    return Splice(ways[0][depth - 1], below.intersection(old), below.intersection(new))


def worth_moving(
    root: int,
    terminals: list[int],
    trees: tuple[Parents, Parents],
    graph: WeightedGraph,
    least: float,
) -> Parents | None:
    """The tree to move to, on the way from the first of the `trees` to the second. None if it should stay.

    Replacing every hop must save the share `least` of the tree's cost, and replacing fewer so much less.
    """
    old, new = trees
    cost = graph.weigh(old.values())

    def surplus(tree: Parents) -> float:
        _, before, after = splice(root, old, tree)
        share = (1 + len(before) + len(after)) / (2 + len(old) + len(tree))
        return cost - graph.weigh(tree.values()) - least * share * cost

    best = max(
        ((surplus(tree), tree) for tree in _steps(root, terminals, old, new)), key=lambda each: each[0]
    )
    return best[1] if best[0] > 0 else None


def _steps(root: int, terminals: list[int], old: Parents, new: Parents) -> Iterator[Parents]:
    """The new tree, and the old one with each of the changes that can be made by itself."""
    yield new
    changed = [
        link
        for tree, other in ((old, new), (new, old))
        for dpid, link in tree.items()
        if other.get(dpid) != link
    ]
    sets = UnionFind()
    for tail, head in changed:
        sets.union(head.dpid, *[tail.dpid] * (tail.dpid not in old or tail.dpid not in new))
    for switches in parts if len(parts := list(sets.to_sets())) > 1 else ():
        tree = trimmed(old | {dpid: new[dpid] for dpid in switches if dpid in new}, terminals)
        if tree != old and _is_rooted(root, tree):
            yield tree


def _is_rooted(root: int, tree: Parents) -> bool:
    reached = {root}
    for dpid in tree:
        way = set()
        while dpid not in reached:
            if dpid in way or dpid not in tree:
                return False
            way.add(dpid)
            dpid = tree[dpid].tail.dpid
        reached |= way
    return True


def _way(tree: Parents, root: int, dpid: int) -> list[int]:
    way = [dpid]
    while dpid != root:
        way.append(dpid := tree[dpid].tail.dpid)
    return way[::-1]


def _shared(ways: Iterable[list[int]]) -> int:
    """The length of their common beginning."""
    steps = list(zip(*ways, strict=False))
    return next((at for at, step in enumerate(steps) if len(set(step)) > 1), len(steps))
