"""What can be wrong with a request for a tree."""

from collections.abc import Iterable
from typing import Any


class SteinerError(ValueError):
    """The graph or the arguments admit no tree. The message names the cause."""


class UnknownNodeError(SteinerError):
    """The root or a terminal is not in the graph."""


class InvalidCostError(SteinerError):
    """An arc's cost or delay is negative, not finite or not a number."""


class UnreachableError(SteinerError):
    """No path leads from the root to some `terminals`."""

    def __init__(self, *message: object, terminals: Iterable[Any] = ()) -> None:
        super().__init__(*message)
        self.terminals = list(terminals)


class LimitError(SteinerError):
    """The graph or the level is past a limit. The message says what to use instead."""


class AlgorithmError(SteinerError):
    """A user's own algorithm raised an error, or returned no valid tree."""


class RefusedError(SteinerError):
    """An algorithm that takes a context raises this, with its reason, to refuse a stream or a join."""


class DelayError(SteinerError):
    """Even a terminal's quickest path is past its limit."""
