"""What can go wrong in the lab."""

from typing import Any

from mininet_scripts.measurement import Measurement


class LabError(RuntimeError):
    """The lab could not do what it was asked."""


class UnavailableError(LabError):
    """This machine cannot run Mininet. The message says what is missing."""


class ExpectationError(AssertionError):
    """The network did not behave as expected. Each line says what was expected and what was seen."""

    def __init__(self, message: str, seen: Measurement | None = None) -> None:
        super().__init__(message)
        self.seen = seen


def is_ours(raised: Any) -> bool:
    """For `__tracebackhide__`: pytest leaves our frames out when the message says it all."""
    return bool(raised and raised.errisinstance((LabError, ExpectationError)))
