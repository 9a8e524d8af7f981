"""FASTERDSP_EVENTS sets how many events are played in all."""

import os

import pytest

from tests.fabric.bridged import Bridged
from tests.fabric.capacity import Crowded
from tests.fabric.chaos import Chaos
from tests.fabric.cluster import ClusterWorld
from tests.fabric.world import World

EVENTS_A_NETWORK = 200
EVENTS = int(os.environ.get("FASTERDSP_EVENTS", 8000))


@pytest.mark.parametrize("seed", range(EVENTS // EVENTS_A_NETWORK))
def test_no_loop_loss_or_duplicate_whatever_happens(seed):
    """On every fourth network there is a cluster, whose leader is replaced at random moments."""
    chaos = (Chaos, Bridged, Crowded)[seed % 3](seed, World if seed % 4 else ClusterWorld)
    try:
        chaos.play(EVENTS_A_NETWORK)
    finally:
        print(*chaos.history, sep="\n")
    assert chaos.checks > EVENTS_A_NETWORK
