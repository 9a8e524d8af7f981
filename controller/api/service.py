"""What the API needs of the process that it runs in."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

from controller.pipeline import Pipeline

_Result = TypeVar("_Result")


class StartingError(TimeoutError):
    """The pipeline's thread has yet to begin."""


class Service(Protocol):
    pipeline: Pipeline
    """Only a function that is given to `ask` may use it."""

    @property
    def refused_connections(self) -> int: ...

    def ask(self, question: Callable[[], _Result]) -> _Result:
        """Run a function in the pipeline's thread. Raises TimeoutError if that has stopped."""

    def forget_switch(self, dpid: int) -> None:
        """Only inside `ask`."""

    def in_parallel(self, work: Callable[[], _Result]) -> _Result:
        """Run a long computation so that the pipeline's thread goes on meanwhile."""


class ClusterSource(Protocol):
    report: dict[str, Any]
    """The answer at /api/v1/cluster. It is replaced, never changed, so any thread may read it."""

    @property
    def switches(self) -> Mapping[int, str]:
        """Those that the leader knows, each with its name or an empty text."""

    @property
    def answering(self) -> frozenset[int]:
        """The switches that answer this member."""
