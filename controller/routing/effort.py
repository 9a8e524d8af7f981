"""How much work a stream's tree gets now.

A stream's first tree is its final one, since solving takes less time than moving. While a group's members
change, its tree is only grafted and pruned, and a review says whether it is to move.
"""

import math
from typing import NamedTuple

from controller.config.routing import Routing
from controller.routing.solving import quick
from controller.routing.trees import ONLY_IF_FORCED

SMALL_NETWORK = 256
"""Links."""
LARGE_NETWORK = 8192
"""With more links than this, a refined tree would hold the other streams up."""
_PROVISIONAL_MARGIN = 0.1


class Moment(NamedTuple):
    is_small: bool
    """Of the network."""
    is_hurried: bool
    is_reviewed: bool
    """A review has found a better tree, which the stream is now routed onto."""
    is_new: bool = False
    """It has no links yet, and the network is not large."""
    is_restless: bool = False
    """Its members have changed lately."""


class Effort(NamedTuple):
    settings: Routing
    """For the solver."""
    is_final: bool
    """Its tree needs no review."""
    margin: float
    """The share by which its tree must be cheaper to replace a working one."""


def effort(settings: Routing, moment: Moment, moves_for_cost: bool = True) -> Effort:
    """Where a stream never `moves_for_cost`, its first tree is its last, and gets more effort.

    >>> effort(Routing(), Moment(is_small=True, is_hurried=False, is_reviewed=False))[1:]
    (True, 0.0)
    >>> effort(Routing(), Moment(is_small=True, is_hurried=True, is_reviewed=False)).settings.level
    1
    """
    provisional = quick(settings)
    is_easy = settings.level <= 2 and settings.algorithm == provisional.algorithm
    is_final = not moment.is_hurried and ((is_easy and moment.is_small) or settings == provisional)
    is_final = is_final or (is_easy and moment.is_new)
    margin = 0.0 if is_final or moment.is_reviewed else _PROVISIONAL_MARGIN
    if moment.is_restless and moves_for_cost and not (moment.is_new or moment.is_reviewed):
        is_final, margin = False, ONLY_IF_FORCED
    if settings.is_users_own:
        # Its tree is taken whatever it costs, and until it has one the tree is only grafted or pruned.
        margin = -math.inf if moment.is_reviewed else math.inf
    if not moves_for_cost:
        provisional, margin = provisional if moment.is_hurried else settings, ONLY_IF_FORCED
    elif moment.is_hurried:
        provisional = provisional.model_copy(update={"level": 1})
    return Effort(settings if is_final else provisional, is_final, margin)
