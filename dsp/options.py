"""The options that every solve has."""

from numbers import Real

from dsp.algorithms.exact import require_highs
from dsp.errors import SteinerError

MAX_EFFORT = 1000


def check_budget(effort: float, time_limit: float, is_exact: bool) -> None:
    if not isinstance(effort, Real) or not 0 < effort <= MAX_EFFORT:
        raise SteinerError(f"the effort is {effort!r}; expected a number above 0, up to {MAX_EFFORT:,}")
    if not time_limit > 0:
        raise SteinerError(f"the time limit is {time_limit!r}; expected a positive number of seconds")
    if is_exact:
        require_highs()
