"""The generations of a cluster's leaders. Ours only grow, while a switch keeps 64 bits that wrap round."""

_IDS = 2**64
_LONGEST_STEP = _IDS // 4


def generation_id(generation: int) -> int:
    """As it is sent to a switch."""
    return generation % _IDS


def caught_up(generation: int, shown: int) -> int:
    """A generation, moved forward if a switch that holds this id would refuse it.

    The switch takes the signed difference (OpenFlow 1.3, section 6.3.4). Half a turn at once would put us
    behind the other switches, so a long way is gone in steps, which they follow.

    >>> caught_up(5, 7), caught_up(7, 5), caught_up(5, 2**64 - 3), caught_up(2**64 - 3, 5) - 2**64
    (7, 7, 5, 5)
    """
    ahead = (shown - generation) % _IDS
    return generation + min(ahead, _LONGEST_STEP) if ahead <= _IDS // 2 else generation
