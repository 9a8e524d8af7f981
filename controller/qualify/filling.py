"""Finding the size of a table by filling it."""

from collections.abc import Callable
from typing import NamedTuple

from controller.model.flows import Rule
from controller.qualify.scratch import Scratch


class Filled(NamedTuple):
    rules: int
    """How many the controller can have, with those that it has now. Other applications' keep their room."""
    is_full: bool
    """If not, the switch took all that it was offered."""


def fill(scratch: Scratch, make: Callable[[], Rule], most: int, held: int) -> Filled:
    """Add up to `most` rules, and remove them. The controller has `held` there."""
    taken, faults = 0, 0
    while taken < most and not faults:
        rules = [make() for _ in range(min(max(taken, 16), scratch.batch, most - taken))]
        faults = len(scratch.add(rules))
        taken += len(rules) - faults
    scratch.clear()
    return Filled(held + taken, bool(faults))
