"""Directed Steiner trees: graphs in, trees out."""

from dsp.algorithms.exact import require_highs
from dsp.context import Context, takes_context
from dsp.custom import Algorithm
from dsp.errors import (
    AlgorithmError,
    DelayError,
    InvalidCostError,
    LimitError,
    RefusedError,
    SteinerError,
    UnknownNodeError,
    UnreachableError,
)
from dsp.loading import load_function
from dsp.network import Network, prepare
from dsp.pairs import Cabling, Exposure, Pair, prepare_pair, steiner_pair
from dsp.solve import ALGORITHMS, steiner_tree, warm_up
from dsp.tree import Tree, gap
from fasterdsp import moved as _moved

__all__ = [
    "ALGORITHMS",
    "Algorithm",
    "AlgorithmError",
    "Cabling",
    "Context",
    "DelayError",
    "Exposure",
    "InvalidCostError",
    "LimitError",
    "Network",
    "Pair",
    "RefusedError",
    "SteinerError",
    "Tree",
    "UnknownNodeError",
    "UnreachableError",
    "gap",
    "load_function",
    "prepare",
    "prepare_pair",
    "require_highs",
    "steiner_pair",
    "steiner_tree",
    "takes_context",
    "warm_up",
]

_moved.install()
