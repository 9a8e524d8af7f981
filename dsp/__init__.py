"""Directed Steiner trees: graphs in, trees out."""

from dsp.errors import InvalidCostError, LimitError, SteinerError, UnknownNodeError, UnreachableError
from dsp.network import Network, prepare
from dsp.solve import ALGORITHMS, steiner_tree, warm_up
from dsp.tree import Tree, gap

__all__ = [
    "ALGORITHMS",
    "InvalidCostError",
    "LimitError",
    "Network",
    "SteinerError",
    "Tree",
    "UnknownNodeError",
    "UnreachableError",
    "gap",
    "prepare",
    "steiner_tree",
    "warm_up",
]
