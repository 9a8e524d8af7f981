"""Directed Steiner trees: graphs in, trees out."""

from dsp.errors import InvalidCostError, SteinerError, UnknownNodeError, UnreachableError
from dsp.network import Network, prepare
from dsp.solve import ALGORITHMS, MAX_LEVEL, steiner_tree, warm_up
from dsp.tree import Tree

__all__ = [
    "ALGORITHMS",
    "MAX_LEVEL",
    "InvalidCostError",
    "Network",
    "SteinerError",
    "Tree",
    "UnknownNodeError",
    "UnreachableError",
    "prepare",
    "steiner_tree",
    "warm_up",
]
