"""A version of a tree, and the labels that its packets carry.

Each label has a twin. A splice gives the twin to the hops that it replaces, or gives the label back to them,
so that the old and the new hop can stand on one switch. The rest of the tree serves both.
"""

from collections.abc import Set
from typing import NamedTuple, Self

from controller.model import Port, Tree
from controller.rules.layout import TWIN


class Twins(NamedTuple):
    switches: frozenset[int] = frozenset()
    """Those whose hop has the twin label, or would if they had a hop."""
    turns: frozenset[Port] = frozenset()
    """The ports that lead from a hop with one label to a hop with the other."""


NO_TWINS = Twins()


class Version(NamedTuple):
    label: int | None
    """None for the empty tree, which drops the stream at its first switch."""
    tree: Tree

    @property
    def twins(self) -> Twins:
        return NO_TWINS

    @property
    def own(self) -> Set[int] | None:
        """The switches on which it has hops beside the live version's, if it shares the others with that."""
        return None

    def label_at(self, dpid: int) -> int:
        assert self.label is not None
        return self.label ^ TWIN if dpid in self.twins.switches else self.label

    def with_tree(self, tree: Tree) -> "Version":
        """For a change that gives no switch another parent."""
        return type(self)(self.label, tree)

    def retired(self) -> "Version":
        return Retiring(*self)


class Retiring(Version):
    """One that was live before."""

    __slots__ = ()


class Spliced(Version):
    _twins: Twins
    _own: Set[int] | None

    def __new__(cls, label: int | None, tree: Tree, twins: Twins, own: Set[int] | None = None) -> Self:
        version = super().__new__(cls, label, tree)
        version._twins, version._own = twins, own
        return version

    @property
    def twins(self) -> Twins:
        return self._twins

    @property
    def own(self) -> Set[int] | None:
        return self._own

    def with_tree(self, tree: Tree) -> Version:
        return Spliced(self.label, tree, self._twins, self._own)

    def retired(self) -> Version:
        return self


def labelled(label: int | None, tree: Tree, twins: Twins) -> Version:
    return Version(label, tree) if twins == NO_TWINS else Spliced(label, tree, twins)
