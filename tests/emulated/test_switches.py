from mininet_scripts.waiting import wait_for
from tests.emulated.probing import (
    GROUP,
    HITLESS,
    QUICK,
    group_entries,
    hops,
    ofctl,
    relay_control,
    wait_for_log,
)

UPPER, LOWER = ["s1>s2", "s2>s3"], ["s1>s4", "s4>s3"]


def streaming(multicast_lab, config=QUICK):
    lab = multicast_lab("ring", config)
    lab.send("h1", GROUP, rate=500)
    lab.join("h3", GROUP)
    lab.expect(GROUP, links=UPPER)
    return lab


def test_overlapping_moves_lose_nothing_when_a_switch_answers_late(multicast_lab):
    lab = streaming(multicast_lab)
    relay_control(lab, "s4")(0.2)
    for cost in (9, 1, 8, 2, 7, 1, 9):
        lab.set_cost("s1", "s2", cost)
        (lab.join if cost > 5 else lab.leave)("h4", GROUP)
    # h4's last leave may take effect just after its last join, so only h3 is owed every packet.
    assert lab.expect(GROUP, links=LOWER, max_duplicates=0).receptions["h3"].lost == 0


def test_a_switch_that_stops_reading_delays_no_stream_that_avoids_it(multicast_lab):
    lab = streaming(multicast_lab)
    delay = relay_control(lab, "s4")
    delay(600)
    lab.join("h4", GROUP)
    lab.join("h2", GROUP)
    wait_for(lambda: lab.reception("h2", GROUP).received, "h2 to be served")
    wait_for_log(lab, "switch s4 has stopped answering")
    wait_for(lambda: "s1>s4" not in lab.measure(GROUP).links, "the branch to s4 to be withdrawn")
    assert not lab.reception("h4", GROUP).received
    delay(0)
    lab.expect(GROUP, ["h2", "h3", "h4"], **HITLESS)
    assert "is down" not in lab.controller_log()


def test_a_full_table_leaves_the_old_tree_working_until_there_is_room(multicast_lab):
    lab = streaming(multicast_lab)
    limit = "--id=@t create Flow_Table flow_limit=1 overflow_policy=refuse -- set Bridge s4 flow_tables=11=@t"
    lab.run(None, "ovs-vsctl", "--", *limit.split())
    lab.set_cost("s1", "s2", 9)
    wait_for_log(lab, "TABLE_FULL")
    lab.expect(GROUP, links=UPPER, **HITLESS)
    lab.run(
        None,
        "ovs-vsctl",
        "set",
        "Flow_Table",
        lab.run(None, "ovs-vsctl", "get", "Bridge", "s4", "flow_tables:11").strip(),
        "flow_limit=1000",
    )
    lab.expect(GROUP, links=LOWER, **HITLESS)


def test_rules_changed_by_hand_are_repaired_and_logged(multicast_lab):
    lab = streaming(multicast_lab, {"rules": {"audit_interval": 1}})
    lab.join("h2", GROUP)
    lab.expect(GROUP, ["h2", "h3"], UPPER)
    entry = next(rule for rule in group_entries(lab) if rule.startswith("s2")).split()[1].split(",")[0]
    damage = [
        ("del-flows", "s2", "dl_type=0x88cc"),
        ("del-groups", "s2", entry),
        ("del-flows", "s3", "table=11,dl_dst=0f:fd:5d:00:00:00/ff:ff:ff:00:00:00"),
        ("mod-group", "s2", f"{entry},type=all,bucket=output:1"),
    ]
    for count, command in enumerate(damage, 1):
        ofctl(lab, *command)
        wait_for(lambda count=count: lab.controller_log().count("repairing") >= count, "the repair")
        lab.expect(GROUP, ["h2", "h3"], UPPER)
    assert "0x88cc" in ofctl(lab, "dump-flows", "s2")
    assert "is down" not in lab.controller_log()


def test_a_switch_that_reconnects_with_its_groups_refuses_nothing(multicast_lab):
    lab = streaming(multicast_lab)
    lab.disconnect_switch("s2")
    lab.join("h2", GROUP)
    lab.settle()
    lab.reconnect_switch("s2")
    lab.expect(GROUP, ["h2", "h3"], **HITLESS)
    lab.leave("h2", GROUP)
    lab.join("h4", GROUP)
    lab.expect(GROUP, ["h3", "h4"], **HITLESS)
    assert lab.api("status")["refused_rules"] == 0


def test_a_link_that_flaps_50_times_is_damped_and_leaves_no_rule_over(multicast_lab):
    lab = multicast_lab("ring", QUICK)
    groups = [f"239.1.1.{n}" for n in range(1, 9)]
    for group in groups:
        lab.send("h1", group, rate=50)
        lab.join("h3", group)
    lab.expect(groups[-1], links=UPPER)
    for _ in range(50):
        for change, links in (lab.cut, 6), (lab.restore, 8):
            change("s1", "s2")
            wait_for(lambda links=links: lab.api("status")["links"] == links, "the controller to notice")
    for group in groups:
        lab.expect(group, links=LOWER, max_duplicates=0)
    assert "keeps flapping" in lab.controller_log()
    assert len(hops(lab)) == 3 * len(groups)
    assert lab.api("status")["refused_rules"] == 0


def test_a_bad_file_and_an_old_switch_are_refused_by_name(multicast_lab):
    lab = streaming(multicast_lab)
    lab.run(
        None, "sh", "-c", "echo 'costs: {links: [{from: 1, to: 2, cost: -9}]}' > /run/fasterdsp/config.yaml"
    )
    lab.reload_controller()
    wait_for_log(lab, "config.yaml:1: costs.links[0].cost")
    old = "add-br old -- set Bridge old protocols=OpenFlow10 datapath_type=netdev"
    lab.run(None, "ovs-vsctl", *old.split(), "--", "set-controller", "old", "tcp:127.0.0.1:6653")
    wait_for_log(lab, "it offers OpenFlow 1.0, and OpenFlow 1.3 is needed")
    lab.expect(GROUP, links=UPPER, **HITLESS)
