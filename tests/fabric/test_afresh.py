"""After any events, working everything out afresh gives the rules that the incremental path gave."""

import os
from collections import Counter

import pytest

from controller.model.flows import Flow
from controller.rules.layout import FAILOVER_GROUPS, Priority, Table
from tests.fabric.chaos import Chaos, count_hops, held_by

EVENTS_A_NETWORK = 100
NETWORKS = int(os.environ.get("FASTERDSP_EVENTS", 4000)) // 500


def outcome(world):
    """The rules, less what is left to chance: labels, and the choice among equally good trees and paths."""
    for number in world.hosts:
        world.announce(number)
    world.settle(at_least=1)
    exact, counts = {}, Counter()
    for dpid, switch in world.switches.items():
        counts["tree"] += count_hops(switch)
        for key, rule in held_by(switch).items():
            if not isinstance(rule, Flow):
                counts["failover"] += rule.id in FAILOVER_GROUPS
            elif rule.table == Table.SOURCES and rule.priority == Priority.NORMAL:
                exact[dpid, key] = bool(rule.actions)
            elif rule.table == Table.ADMIT and rule.priority == Priority.LOW:
                counts["spanning"] += rule.goto == Table.FORWARD and len(rule.match) == 1
            elif rule.table == Table.ADMIT and rule.priority == Priority.LOW - 1:
                counts["off the spanning tree"] += 1
            elif rule.table == Table.PUNT and not world.network.works(
                (dpid, dict(rule.match).get("in_port"))
            ):
                # Only the rules tell a new controller where a cable that is down leads.
                exact |= {} if "ipv6_dst" in dict(rule.match) else {(dpid, key): rule}
            elif not is_a_choice(rule):
                exact[dpid, key] = rule
    trees = {}
    for row, stream in zip(world.view("trees"), sorted(world.pipeline.routing.routes), strict=True):
        counts["tree"] -= len(row["arcs"]) + bool(row["receivers"])
        trees[stream] = row["cost"], row["receivers"]
    return exact, dict(counts), trees, {stream: world.reached(*stream) for stream in world.sending}


def is_a_choice(flow):
    """Whether a flow belongs to a tree, a tunnel, a flood or a unicast path."""
    is_tunnel = flow.priority == Priority.LABEL and flow.metadata != dict(flow.match)["in_port"]
    return is_tunnel or (flow.table in (Table.TREES, Table.FORWARD) and flow.priority != Priority.MISS)


@pytest.mark.parametrize("seed", range(NETWORKS))
def test_a_new_controller_on_blank_switches_arrives_at_the_same_rules(seed):
    chaos = Chaos(1000 + seed)
    world = chaos.world
    # A new controller cannot know of a host that never speaks again.
    del chaos.events[chaos.be_stranger]
    chaos.play(EVENTS_A_NETWORK)
    world.after_change = lambda: None
    # Only a controller that saw them happen can know of a silent cable, or of a link that has flapped.
    world.network.muted.clear()
    world.settle(at_least=12)
    incremental = outcome(world)

    world.stop()
    for switch in world.switches.values():
        switch.erase()
    world.start()
    world.settle(at_least=6)
    assert outcome(world) == incremental
