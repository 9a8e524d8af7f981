"""The window of a controller that is too busy to read each answer as it comes."""

import math

import pytest

from controller.install.window import Window


def batches(speed, turn, turns):
    """The sizes that a switch is handed, if it makes `speed` changes a second and there are always more."""
    window, sizes, due, free_at = Window(), [], [], 0.0
    for now in (number * turn for number in range(turns)):
        while due and due[0] < now:
            window.on_answer(now, now - 2 * turn, turn)
            due.pop(0)
        if room := window.room(now):
            window.on_sent(room, now)
            due.append(free_at := max(free_at, now + turn) + room / speed)
            sizes.append(room)
    return sizes


@pytest.mark.parametrize("turn", [0.05, 0.1, 0.25])
def test_a_quick_switch_is_not_held_to_the_first_window(turn):
    assert max(batches(math.inf, turn, 14)) > 1000


@pytest.mark.parametrize("speed", [40, 100, 1000])
@pytest.mark.parametrize("turn", [0.05, 0.1, 0.25])
def test_a_slow_switch_gets_only_the_work_of_a_few_turns(speed, turn):
    assert max(batches(speed, turn, 200)) / speed <= 0.125 + 6 * turn
