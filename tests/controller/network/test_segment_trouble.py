"""Which port is blamed when probes cross a segment in one direction only."""

import pytest

from controller import config
from controller.model import Link, Port
from controller.network.discovery.segments import Segments, Trouble

DEAF, OTHER = Port(2, 3), Port(3, 3)


@pytest.mark.parametrize(
    ("rounds", "so_far"), [(1, Trouble.SUSPECT), (2, Trouble.SUSPECT), (3, Trouble.DEAF)]
)
@pytest.mark.parametrize(("is_mended", "blamed"), [(True, {}), (False, {OTHER: Trouble.SUSPECT})])
def test_a_deaf_port_that_hears_a_host_is_judged_only_after_another_probe(is_mended, blamed, rounds, so_far):
    segments, pair = Segments(config.Discovery()), Link(DEAF, OTHER)

    def play_round(now, crossing, hears_host=False):
        segments.start_round(bool, now)
        for each in crossing:
            segments.share(each)
        if hears_host:
            segments.hear_host(DEAF, False, now + 0.1)
        segments.end_round(bool, now + 0.25)
        return segments.trouble

    for now in range(rounds):
        play_round(now, [pair])
    assert play_round(rounds, [pair], hears_host=True) == {DEAF: so_far, OTHER: Trouble.SUSPECT}
    assert play_round(rounds + 1, [pair, pair.reverse()] if is_mended else [pair]) == blamed
