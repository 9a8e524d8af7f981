"""FASTERDSP_EVENTS sets how many events the first test plays. The others together play a third more."""

import os

import pytest

from controller.routing.planning import Planning
from tests.fabric.bonded import Bonded
from tests.fabric.bridged import Bridged
from tests.fabric.capacity import Crowded
from tests.fabric.chaos import CROWD, Chaos
from tests.fabric.cluster import ClusterWorld
from tests.fabric.cramped import Cramped
from tests.fabric.paired import BridgedPairs, CrowdedPairs, Paired, ZonedPairs
from tests.fabric.relayed import CrowdedRelay, Relayed
from tests.fabric.scheduled import Scheduled
from tests.fabric.world import World

EVENTS_A_NETWORK = 200
NETWORKS = int(os.environ.get("FASTERDSP_EVENTS", 4000)) // EVENTS_A_NETWORK


def play(chaos):
    try:
        chaos.play(EVENTS_A_NETWORK)
    finally:
        print(*chaos.history, sep="\n")
    assert chaos.checks > EVENTS_A_NETWORK


@pytest.mark.parametrize("seed", range(NETWORKS))
def test_no_loop_loss_or_duplicate_whatever_happens(seed):
    """On every fourth network there is a cluster, whose leader is replaced at random moments."""
    kind = (Chaos, Bridged if seed % 9 > 1 else Bonded, Crowded)[seed % 3]
    play(kind(seed, World if seed % 4 else ClusterWorld))


@pytest.mark.parametrize("seed", range(NETWORKS // 2))
def test_the_basic_profile_never_loops_or_loses_and_duplicates_only_in_a_move(seed):
    kind = (Chaos, Bridged if seed % 9 > 1 else Bonded, Crowded)[seed % 3]
    play(kind(seed, World if seed % 4 else ClusterWorld, True))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(NETWORKS // 5))
def test_small_tables_never_overflow(seed):
    play(Cramped(seed, World if seed % 3 else ClusterWorld, bool(seed % 2)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(NETWORKS // 4))
def test_two_copies_part_wherever_they_can_and_never_move_together(seed):
    kind = (Paired, Paired, CrowdedPairs, ZonedPairs, BridgedPairs)[seed % 5]
    play(kind(seed, World if seed % 4 else ClusterWorld, seed % 3 == 1))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(NETWORKS // 5))
def test_takes_never_overfill_a_port_and_streams_come_to_rest_on_equal_paths(seed):
    play(Scheduled(seed, World if seed % 3 else ClusterWorld, seed % 4 == 1))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(NETWORKS // 5))
def test_a_relayed_stream_reaches_each_vlan_once_and_no_other(seed):
    play((Relayed, CrowdedRelay)[seed % 2](seed, World if seed % 3 else ClusterWorld, seed % 5 in (1, 4)))


@pytest.mark.slow
def test_the_events_reach_the_path_that_is_taken_under_overload(monkeypatch):
    """Both new and running streams that are watched, and not only the crowd that causes it."""
    chaos, route, hurried = Chaos(5), Planning.route, set()

    def note(planning, topology, feed, demand, is_hurried, now):
        if is_hurried and not chaos.world.pipeline.multicast.routing.is_repairing:
            hurried.add((feed.group in CROWD, bool(demand.installed and demand.installed.hops)))
        return route(planning, topology, feed, demand, is_hurried, now)

    monkeypatch.setattr(Planning, "route", note)
    chaos.play(EVENTS_A_NETWORK)
    assert {(False, False), (False, True), (True, True)} <= hurried
    assert chaos.world.solved
