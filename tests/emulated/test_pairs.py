"""No single failure costs a merging receiver a packet, though the controller does nothing."""

import json

import pytest

import topologies
from tests.emulated.probing import GROUP, QUICK, trace
from topologies.mapfile import Map

BACKUP = "239.2.1.1"
PAIRS = [{"main": "239.1.0.0/16", "backup": "239.2.0.0/16"}, {"main": "ff05::1", "backup": "ff05::2"}]
CONFIG = QUICK | {"redundancy": {"pairs": PAIRS}, "discovery": {"flap_half_life": 0}}


def on_two_leaves():
    """Each host is on an odd leaf and on the next."""
    leaves = [{"name": f"l{n}", "hosts": [f"h{n // 2 + 1}"] * (n % 2)} for n in range(1, 7)]
    cables = [(leaf["name"], spine) for leaf in leaves for spine in ("s1", "s2")]
    cables += [(f"h{n}", f"l{2 * n}") for n in (1, 2, 3)]
    switches = [*leaves, {"name": "s1", "hosts": []}, {"name": "s2", "hosts": []}]
    return Map.model_validate(
        {"switches": switches, "links": [{"from": a, "to": b} for a, b in cables]}
    ).graph()


def ring(size=5):
    links = [{"from": f"s{n}", "to": f"s{n % size + 1}"} for n in range(1, size + 1)]
    return Map.model_validate({"switches": [link["from"] for link in links], "links": links}).graph()


def start(lab, source, receivers, groups=(GROUP, BACKUP)):
    lab.join(receivers, groups[0], backup=groups[1])
    lab.send(source, groups[0], backup=groups[1])
    return expect_both(lab, groups)


def expect_both(lab, groups=(GROUP, BACKUP)):
    """Returns the links of each copy."""
    return [lab.expect(group).links for group in groups]


def behind(links, root, failed):
    """The switches that a tree does not reach without a switch, or without a cable's two ends."""
    arcs = [link.split(">") for link in links]
    reached = set() if root == failed else {root}
    for _ in arcs:
        reached |= {head for tail, head in arcs if tail in reached and failed not in (head, {tail, head})}
    return {root, *(head for _, head in arcs)} - reached


@pytest.mark.parametrize(
    ("build", "source", "receivers", "hardware"),
    [
        (ring, "h1", ["h2", "h4"], None),
        (ring, "h1", ["h2", "h4"], "one-table"),
        (on_two_leaves, "h1", ["h2", "h3"], None),
        (lambda: topologies.load("abilene"), "h4", ["h1", "h6", "h9"], None),
    ],
    ids=["ring", "ring on one table", "leaf-spine", "abilene"],
)
def test_each_cable_is_cut_and_each_switch_stopped_with_the_controller_frozen(
    multicast_lab, build, source, receivers, hardware
):
    lab = multicast_lab(build(), CONFIG, hardware=hardware)
    blueprint, trees = lab.blueprint, start(lab, source, receivers)
    places = {host: [ends[0].switch, ends[-1].switch] for host, ends in blueprint.host_cables.items()}
    hits = []

    def expect_no_loss(failed):
        """Each copy stops where its tree says that it must, which shows that the failure was real."""
        for copy, group in enumerate((GROUP, BACKUP)):
            dark = behind(trees[copy], places[source][copy], failed)
            lab.expect(group, [host for host in receivers if places[host][copy] not in dark])
            hits.append(bool(dark))
        for reception in lab.expect(GROUP, merged=True, max_loss=0).receptions.values():
            assert reception.received

    assert lab.api("status")["unprotected_receivers"] == 0
    lab.expect(GROUP, merged=True)
    lab.freeze_controller()
    for tail, head in ((link.tail.switch, link.head.switch) for link in blueprint.cables()):
        lab.cut(tail, head)
        expect_no_loss({tail, head})
        lab.restore(tail, head)
        assert expect_both(lab) == trees
    lab.expect(GROUP, merged=True, max_loss=0)
    # It now hears of all those failures at once, which no pair need survive.
    lab.thaw_controller()
    trees = expect_both(lab)
    lab.expect(GROUP, merged=True)
    lab.freeze_controller()
    own = {places[host][0] for host in (source, *receivers) if len(set(places[host])) == 1}
    # A switch comes back empty, so the controller must run to refill it. That must lose nothing either.
    for switch in sorted(blueprint.dpids.keys() - own):
        lab.stop_switch(switch)
        expect_no_loss(switch)
        lab.start_switch(switch)
        lab.thaw_controller()
        trees = expect_both(lab)
        assert lab.api("status")["unprotected_receivers"] == 0
        lab.freeze_controller()
    lab.thaw_controller()
    lab.expect(GROUP, merged=True, max_loss=0)
    assert sum(hits) > len(receivers)


def test_a_host_on_two_leaves_is_one_receiver_over_ipv6_and_the_commands_show_it(multicast_lab):
    lab, groups = multicast_lab(on_two_leaves(), CONFIG), ("ff05::1", "ff05::2")
    main, backup = start(lab, "h1", ["h2"], groups)
    assert {link[:2] for link in main} & {link[:2] for link in backup} == set()
    found = trace(lab, "h2", groups[1])["streams"][0]["redundancy"]
    assert (found["protected"], found["main_port"]["switch_name"], found["backup_port"]["switch_name"]) == (
        True,
        "l3",
        "l4",
    )
    lab.expect(groups[0], merged=True)
    lab.cut("h2", "l3")
    lab.expect(groups[0], merged=True, source="h1", max_loss=0, links=backup)
    assert not lab.api("pairs")[0]["receivers"][0]["protected"]
    printed = lab.run(
        "h3", "fasterdsp-traffic", "receive", groups[0], "--backup", groups[1], "--duration", "2"
    )
    assert [(tally["lost"], tally["duplicates"]) for tally in json.loads(printed)] == [(0, 0)]
