"""Streams between VLANs, on the fake fabric."""

import pytest
from jsonschema import Draft202012Validator

from controller.api.routes import openapi
from controller.config import Config
from tests.controller.api.test_trace import ask, verdict
from tests.controller.routing.test_bonds import bonded, introduce
from tests.fabric import frames
from tests.fabric.cluster import ClusterWorld
from tests.fabric.plant import Plant, group, leaf_spine, stream
from tests.fabric.relayed import as_relayed
from tests.fabric.world import GROUP, RING, World
from topologies import InputError
from topologies.document import check

PROFILES = pytest.mark.parametrize("profile", ["full", "basic"])
RULE = {"groups": ["239.0.0.0/8", "ff05::/16"], "from_vlans": [100], "to_vlans": [200, 300, 0]}


def relaying(profile="full", cables=RING, kind=World, prepare=None, rules=(RULE,), **sections):
    world = kind(cables, {"relay": list(rules), "openflow": {"profile": profile}} | sections, start=False)
    for switch in world.switches.values():
        switch.sets_tags = True
    if prepare:
        prepare(world.network)
    world.start()
    world.settle(at_least=1)
    return world


def arrivals(world, number=1, group=GROUP, vlan=100, **options):
    trace = world.trace(number, group, vlan, **options)
    return sorted((host.number, frames.vlan_of(frame)) for host, frame, _ in trace.deliveries)


def serve(world, members, group=GROUP, source=1, vlan=100):
    for number, wanted in members:
        world.join(number, group, wanted)
    world.send(source, group, vlan)
    world.settle(at_least=1)


class Neighbour:
    """A router or a bridge. It sends what it hears as (host, VLAN) on as each (host, VLAN) of `ways`."""

    def __init__(self, world, ways, is_router=False):
        self.ways, land = ways, world._land

        def forwarding(trace):
            land(trace)
            for host, frame, _ in trace.deliveries:
                if frames.fields(frame).get(frames.IP_PROTO) == 17:
                    for number, vlan in self.ways.get((host.number, frames.vlan_of(frame)), ()):
                        own = frame[:6] + host.mac + frame[12:] if is_router else frame
                        world.emit(number, frames.retagged(own, vlan))
            return trace

        world._land = forwarding


def copies_of_one_packet(world, source=1, vlan=100):
    """With all that neighbours make of it. A loop would end in a RecursionError."""
    for host in world.hosts.values():
        host.heard = []
    world.emit(source, world.hosts[source].packet(GROUP, vlan))
    world.drain()
    heard = ((n, frame) for n, host in world.hosts.items() for frame in host.heard)
    return sorted((n, frames.vlan_of(f)) for n, f in heard if frames.fields(f).get(frames.IP_PROTO) == 17)


@PROFILES
@pytest.mark.parametrize("group", [GROUP, "ff05::1"])
@pytest.mark.parametrize("route", [False, True])
def test_one_tree_serves_every_vlan_from_the_first_packet(profile, group, route):
    world = relaying(profile, rules=[RULE | {"route": route}])
    members = [(1, 200), (2, 0), (3, 100), (3, 200), (3, 300)]
    for number, vlan in [*members, (4, 400)]:
        world.join(number, group, vlan)
    world.settle()
    packet = world.hosts[1].packet(group, 100)
    due = sorted((n, packet if vlan == 100 else as_relayed(packet, vlan, route)) for n, vlan in members)
    world.emit(1, packet)
    world.settle()
    assert (
        sorted((n, f) for n, host in world.hosts.items() for f in host.heard if f[-26:] == packet[-26:])
        == due
    )
    trace = world.trace(1, group, 100)
    assert (sorted((host.number, frame) for host, frame, _ in trace.deliveries), trace.arcs()) == (
        due,
        [(1, 2), (2, 3)],
    )
    (tree,) = world.view("trees")
    assert {"switch": 2, "port": 1, "vlan": 0} in tree["receivers"]
    assert (tree["served"], world.view("sourceless-groups")[0]["vlan"]) == (5, 400)

    dying = frames.udp(world.hosts[1].mac, world.hosts[1].address(group), group, 100, ttl=1)
    assert len(world.network.trace(world.hosts[1], dying).deliveries) == (1 if route else 5)
    world.leave(3, group, 200)
    world.settle(at_least=3)
    assert arrivals(world, group=group) == [(1, 200), (2, 0), (3, 100), (3, 300)]


@PROFILES
def test_nothing_else_crosses(profile):
    rule = RULE | {"groups": ["224.0.0.0/5", "239.1.0.0/16", "ff00::/8"]}
    deny = [{"action": "deny", "vlans": [300]}]
    world = relaying(
        profile, rules=[rule], policy={"receive": deny}, vlans=[{"id": 200, "ports": ["2:1", "4:1"]}]
    )
    serve(world, [(2, 200), (3, 200), (4, 300), (3, 100)])
    assert arrivals(world) == [(2, 200), (3, 100)]
    for number, sent, vlan in (
        (1, "239.2.2.2", 100),
        (4, GROUP, 200),
        (1, "224.0.0.251", 100),
        (1, "ff02::fb", 100),
    ):
        serve(world, [(2, 200), (3, 100), (3, 0)], sent, number, vlan)
        assert {at for _, at in arrivals(world, number, sent, vlan)} <= {vlan}
    for host in world.hosts.values():
        host.heard = []
    world.emit(1, world.hosts[2].mac + world.hosts[1].packet(GROUP, 100)[6:])
    world.drain()
    assert {frames.vlan_of(frame) for host in world.hosts.values() for frame in host.heard} <= {100}


def test_a_source_that_policy_denies_is_not_relayed_and_trace_says_so():
    world = relaying(policy={"send": [{"action": "deny", "vlans": 100}]})
    serve(world, [(3, 200)])
    assert (arrivals(world), ask(world)["verdict"]) == ([], "denied")


@PROFILES
def test_rules_come_and_go_while_the_stream_runs(profile):
    world = relaying(profile, rules=[])
    serve(world, [(2, 100), (3, 200), (4, 0)])
    assert verdict(world) == (
        "no_source: the source is in VLAN 100 and this host is in VLAN 200; "
        "`relay: [{groups: 239.1.1.1, from_vlans: [100], to_vlans: [200]}]` would join them"
    )

    def still_served():
        assert (2, 100) in arrivals(world)

    world.after_change = still_served
    for rules, how in ([RULE], "relayed into this VLAN"), ([RULE | {"route": True}], "if its TTL is over 1"):
        world.configure(relay=rules)
        assert verdict(world).startswith("served: it comes from port 1:1; it is sent in VLAN 100")
        assert verdict(world).endswith(how)
        assert arrivals(world) == [(2, 100), (3, 200), (4, 0)]
    assert [(hop["switch"], hop["out_port"]) for hop in ask(world)["streams"][0]["hops"]][-1] == (3, 1)
    world.configure(relay=[])
    world.settle()
    assert arrivals(world) == [(2, 100)]


@PROFILES
@pytest.mark.parametrize("kind", [World, ClusterWorld])
def test_the_next_controller_changes_nothing(profile, kind):
    world = relaying(profile, kind=kind, rules=[RULE | {"to_vlans": 300, "route": True}, RULE])
    members = [(1, 300), (2, 0), (2, 200), (3, 100), (3, 300)]
    serve(world, members)
    world.changes.clear()
    world.start()
    world.settle(at_least=15)
    assert (arrivals(world), world.changes) == (members, [])


def test_a_router_in_the_sources_vlan_is_told_of_members_in_the_others():
    world = relaying(static={"routers": [{"port": "4:1", "vlan": 100}, {"port": "2:1", "vlan": 200}]})
    serve(world, [(3, 200)])
    reports = [f for f in world.hosts[4].heard if frames.fields(f).get(frames.IPV4_DST) == 0xE0000016]
    assert {frames.vlan_of(frame) for frame in reports if bytes([239, 1, 1, 1]) in frame} == {100}
    assert arrivals(world) == [(3, 200), (4, 100)]


@PROFILES
@pytest.mark.parametrize("ways_back", [{}, {(5, 200): [(4, 100)]}], ids=["one way", "both ways"])
def test_beside_a_router_each_host_gets_one_copy_whether_or_not_it_forwards(profile, ways_back):
    """The router has hosts 4 and 5 for its interfaces. Somebody behind 5 joins too."""
    world = relaying(profile, prepare=lambda network: network.add_host(4))
    router = Neighbour(world, ways := {(4, 100): [(5, 200)]} | ways_back, is_router=True)
    serve(world, [(2, 100), (3, 200), (4, 100), (5, 200)])
    for _ in range(2):
        world.settle(at_least=4)
        assert copies_of_one_packet(world) == [(2, 100), (3, 200), (4, 100)]
        world.changes.clear()
        world.start()
        world.settle(at_least=15)
        assert not world.changes
        assert verdict(world, "3:1").startswith("served: it comes from port 1:1")
        assert verdict(world, "4:4").startswith("served: a router or a bridge behind the same port")
        router.ways = {}
        world.settle(at_least=4)
        assert copies_of_one_packet(world) == [(2, 100), (3, 200), (4, 100), (5, 200)]
        router.ways = ways


@PROFILES
def test_a_stream_that_a_router_brings_into_the_relayed_vlan_does_not_come_back(profile):
    world = relaying(profile)
    Neighbour(world, {(4, 200): [(4, 100)]}, is_router=True)
    serve(world, [(2, 100), (3, 200), (3, 300), (4, 200)], vlan=200)
    for _ in range(2):
        world.settle(at_least=15)
        assert copies_of_one_packet(world, vlan=200) == [(2, 100), (3, 200), (3, 300), (4, 200)]
        world.changes.clear()
        world.start()
    world.settle(at_least=15)
    assert not world.changes


@PROFILES
@pytest.mark.parametrize(
    ("joined", "wanted"), [((100, 200), (100, 200)), ((100, 200), (200,)), ((200, 300), (200, 300))]
)
@pytest.mark.parametrize("rules", [[RULE], [RULE | {"from_vlans": [100, 200], "to_vlans": [100, 200, 300]}]])
def test_beside_a_bridge_nothing_loops_and_its_hosts_get_one_copy(profile, joined, wanted, rules):
    world = relaying(profile, rules=rules)
    Neighbour(world, {(4, one): [(4, other)] for one, other in (joined, joined[::-1])})
    serve(world, [(2, 100), (3, 200), (3, 300), *((4, vlan) for vlan in wanted)])
    world.settle(at_least=6)
    world.changes.clear()
    for _ in range(8):
        *others, (last, _) = copies_of_one_packet(world)
        assert (others, last) == ([(2, 100), (3, 200), (3, 300)], 4)
        world.run(1)
    assert not world.changes


@PROFILES
def test_a_sender_that_moves_is_followed_once_its_old_port_is_silent(profile):
    world = relaying(profile)
    serve(world, [(2, 100), (3, 200)])
    world.sending.clear()
    packet = world.hosts[1].packet(GROUP, 100)
    for _ in range(25):
        world.emit(1, packet, port=(4, 1))
        world.run(0.1)
    assert arrivals(world, port=(4, 1)) == [(2, 100), (3, 200)]


def test_a_bond_is_one_place_for_a_relayed_stream():
    world, bond = bonded((2, 4), {"relay": [RULE]})
    introduce(world)
    serve(world, [(3, 200), (6, 200)], source=5)
    for port in bond.ports:
        world.emit(5, world.hosts[5].packet(GROUP, 100), port=port)
        world.settle(at_least=0.2)
        assert arrivals(world, 5, port=port) == [(3, 200), (5, 200), (6, 200)]


@PROFILES
@pytest.mark.parametrize("source", [1, 5])
def test_a_relayed_stream_crosses_a_segment(profile, source):
    def prepare(network):
        network.add_host(network.add_segment([2, 3]))

    world = relaying(profile, [(1, 2, 1), (3, 4, 1)], prepare=prepare)
    members = [(2, 200), (3, 100), (4, 200), (4, 300), (5, 200)]
    serve(world, members, source=source)
    world.settle(at_least=4)
    world.changes.clear()
    world.run(4)
    got = arrivals(world, source)
    assert ([each for each in got if each[0] != 5], got.count((5, 200))) == (members[:-1], 1)
    assert (ask(world, "4:1", vlan=300)["verdict"], world.changes) == ("served", [])


def test_admission_counts_each_copy_at_a_trunk_and_one_on_a_link():
    streams = [
        {"groups": GROUP, "bandwidth": "4Gbps"},
        {"groups": "239.2.2.2", "bandwidth": "3Gbps", "priority": 1},
    ]
    world = relaying(admission={"streams": streams})
    serve(world, [(3, 100), (3, 200), (3, 300)])
    assert arrivals(world) == [(3, 100), (3, 200)]
    assert max(link["reserved"] for link in world.view("links")) == 4e9
    assert verdict(world, vlan=300) == "no_capacity: the receiver's port has no room for 4Gbps"
    world.leave(3, vlan=100)
    world.settle(at_least=3)
    assert arrivals(world) == [(3, 200), (3, 300)]
    serve(world, [(3, 200), (3, 0)], "239.2.2.2", source=4)
    assert (arrivals(world), arrivals(world, 4, "239.2.2.2")) == ([(3, 200)], [(3, 0), (3, 200)])


def test_a_switch_that_cannot_set_a_tag_serves_the_streams_own_vlan_and_says_so():
    world = relaying("basic")
    world.switches[3].sets_tags = False
    serve(world, [(2, 200), (3, 100), (3, 200)])
    world.settle(at_least=3)
    assert arrivals(world) == [(2, 200), (3, 100)]
    assert (
        verdict(world, vlan=200)
        == "rule_refused: switch 3 refuses the actions that put a copy into another VLAN"
    )
    assert len(world.switches[3].refusals) < 8


@pytest.mark.slow
def test_more_copies_than_one_group_entry_holds():
    vlans = list(range(200, 900))
    receivers = [{"port": "3:1", "group": GROUP, "vlan": vlan} for vlan in vlans[:620]]
    world = relaying(rules=[RULE | {"to_vlans": vlans}], static={"receivers": receivers})
    serve(world, [])
    world.changes.clear()
    world.start()
    world.settle(at_least=3)
    assert (arrivals(world), world.changes) == ([(3, vlan) for vlan in vlans[:620]], [])


def test_the_two_copies_of_a_pair_are_kept_apart_for_a_receiver_in_another_vlan():
    pairs = {"pairs": [{"main": "239.1.0.0/16", "backup": "239.2.0.0/16"}]}
    world = relaying(redundancy=pairs)
    serve(world, [(3, 200)])
    serve(world, [(3, 100)], "239.2.1.1")
    ((receiver,),) = (pair["receivers"] for pair in world.view("pairs"))
    assert (receiver["protected"], receiver["main_port"]["vlan"]) == (True, 200)
    assert set(world.trace(1, GROUP, 100).arcs()).isdisjoint(world.trace(1, "239.2.1.1", 100).arcs())


@pytest.fixture
def plant(tmp_path):
    vlans = [{"id": 300, "ports": ["4:1"]}]
    return Plant(tmp_path, leaf_spine(5, 2), {"relay": [RULE], "vlans": vlans}, 0)


def test_a_sets_receivers_name_their_vlans_and_takes_switch_between_them(plant):
    def sent(number, *receivers):
        return stream(number, number, vlan=100, bandwidth="4Gbps") | {"receivers": list(receivers)}

    both = [{"port": "3:1", "vlan": 200}, {"port": "3:1"}]
    answer = plant.put(sent(1, *both), sent(2))
    Draft202012Validator({"$ref": "#/components/schemas/StreamSet"} | openapi()).validate(answer)
    assert [row["status"] for row in answer["streams"][0]["receivers"]] == ["served"] * 2
    assert arrivals(plant, 1, group(1)) == [(3, 100), (3, 200)]
    third = {"port": "3:1", "group": group(2), "vlan": 0}
    status, answer = plant.request("PATCH", "stream-sets/studio", {"connect": [third]})
    assert (status, answer["refused"][0]["vlan"]) == (409, 0)

    def within_capacity():
        assert (3, 100) in (first := arrivals(plant, 1, group(1)))
        assert len(first + arrivals(plant, 2, group(2))) <= 2

    plant.after_change = within_capacity
    salvo = {"connect": [third], "disconnect": [both[0] | {"group": group(1)}]}
    status, answer = plant.request("PATCH", "stream-sets/studio?wait=5", salvo)
    assert (status, answer["changes"]["connected"][0]["vlan"]) == (200, 0)
    assert (arrivals(plant, 1, group(1)), arrivals(plant, 2, group(2))) == ([(3, 100)], [(3, 0)])
    assert plant.get("stream-sets/studio")["streams"][1]["receivers"][0]["vlan"] == 0
    assert plant.get("whatif")["safe"]


def test_a_receiver_that_could_never_be_served_is_refused(plant):
    for vlan, why in (300, "3:1 is not one of the ports of VLAN 300"), (400, "to_vlans: [400]}]` would join"):
        wanted = stream(1, 1, vlan=100) | {"receivers": [{"port": "3:1", "vlan": vlan}]}
        status, answer = plant.request("PUT", "stream-sets/studio", {"streams": [wanted]})
        assert (status, why in answer["error"]) == (400, True)
    status, answer = plant.request("POST", "static/receivers", {"port": "3:1", "group": GROUP, "vlan": 300})
    assert (status, "3:1 is not one of the ports of VLAN 300" in answer["error"]) == (400, True)


@pytest.mark.parametrize(
    ("rule", "error"),
    [
        ({"to_vlans": 100}, r"relay\[0\].to_vlans: expected another VLAN"),
        ({"groups": "224.0.0.0/24"}, r"relay\[0\].groups: 224.0.0.0/24 is link-local"),
        ({"groups": "10.0.0.0/8"}, "expected a range within 224.0.0.0/4"),
        ({"from_vlans": [4095]}, r"relay\[0\].from_vlans\[0\]"),
        ({"from_vlans": list(range(200)), "to_vlans": list(range(200))}, "more than 16,384 pairs"),
    ],
)
def test_a_wrong_rule_is_refused_with_its_place(rule, error):
    with pytest.raises(InputError, match=error):
        check(Config, {"relay": [RULE | rule]})
