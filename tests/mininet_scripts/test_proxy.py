"""The proxy before one real bridge. `ovs-ofctl` writes the messages, and reads the answers."""

import contextlib
import re
import sys
import time

import pytest

from mininet_scripts import Hardware, LabError
from mininet_scripts.inside.commands import SCRATCH
from mininet_scripts.program import Program
from mininet_scripts.sandbox import Sandbox
from mininet_scripts.waiting import wait_for
from tests.mininet_scripts import splice

ONE_TABLE = Hardware(tables=1, only_output=True)


class Bridge:
    def __init__(self, sandbox, hardware):
        """Hardware that is text is played by the proxy's own command."""
        self._sandbox = sandbox
        command = "ovs-vsctl add-br s1 -- set Bridge s1 datapath_type=netdev fail_mode=secure"
        sandbox.call("run", command.split())
        if isinstance(hardware, str):
            proxy = Program(sandbox, None, [sys.executable, "-m", "mininet_scripts.proxy", hardware])
            port = proxy.read_line().removeprefix(f"tcp:{splice.HOST}:")
        else:
            (port,) = sandbox.call("proxies.start", {"s1": hardware}, [splice.HOST]).values()
        command = [sys.executable, "-IS", splice.__file__, str(SCRATCH / "s1.mgmt"), str(port)]
        Program(sandbox, None, command).read_line()

    def ask(self, command, *arguments, feed="", target=f"tcp:{splice.HOST}:{splice.OFCTL_PORT}"):
        ofctl = ["ovs-ofctl", "-O", "OpenFlow13", "--no-names", command, target]
        return self._sandbox.call("run", [*ofctl, *arguments], feed)

    def refusal(self, command, rule):
        try:
            self.ask(command, rule)
        except LabError as error:
            return re.search(r"OFPT_ERROR .*: (\w+)", str(error))[1]
        return None

    def flows(self):
        """Those that really work."""
        return self.ask("dump-flows", target="s1").count("actions=")


@pytest.fixture
def bridge(needs_mininet):
    with contextlib.closing(Sandbox()) as sandbox:
        yield lambda hardware: Bridge(sandbox, hardware)


def test_one_table_refuses_all_but_outputs_and_says_so(bridge):
    switch = bridge(ONE_TABLE)
    expected = {
        ("add-group", "group_id=1,type=all,bucket=output:1,bucket=in_port"): None,
        ("add-flow", "in_port=1,dl_vlan=7,ip,nw_dst=239.0.0.0/8,actions=group:1"): None,
        ("add-flow", "arp,actions=controller,normal"): None,
        ("add-flow", "table=1,actions=drop"): "OFPFMFC_BAD_TABLE_ID",
        ("add-flow", "actions=goto_table:1"): "OFPBIC_UNSUP_INST",
        ("add-flow", "actions=write_metadata:1"): "OFPBIC_UNSUP_INST",
        ("add-flow", "actions=meter:1"): "OFPBIC_UNSUP_INST",
        ("add-flow", "metadata=1,actions=drop"): "OFPBMC_BAD_FIELD",
        ("add-flow", "actions=set_field:02:00:00:00:00:01->eth_dst,output:1"): "OFPBAC_BAD_TYPE",
        ("add-flow", "actions=write_actions(push_vlan:0x8100)"): "OFPBAC_BAD_TYPE",
        ("packet-out", f"in_port=controller packet={'00' * 60} actions=push_vlan:0x8100"): "OFPBAC_BAD_TYPE",
        ("add-group", "group_id=2,type=select,bucket=output:1"): "OFPGMFC_BAD_TYPE",
        ("add-group", "group_id=2,type=all"): "OFPGMFC_INVALID_GROUP",
        ("mod-group", "group_id=1,type=all,bucket=drop"): "OFPGMFC_BAD_BUCKET",
        ("add-group", "group_id=2,type=all,bucket=group:1"): "OFPGMFC_CHAINING_UNSUPPORTED",
        ("add-group", "group_id=2,type=all,bucket=push_vlan:0x8100,output:1"): "OFPBAC_BAD_TYPE",
        ("add-meter", "meter=1,kbps,band=type=drop,rate=9"): "OFPMMFC_OUT_OF_METERS",
    }
    assert {order: switch.refusal(*order) for order in expected} == expected
    assert switch.flows() == 2
    assert "OFPBRC_BAD_TABLE_ID" in switch.ask("dump-aggregate", "table=1")
    assert "n_tables:1," in switch.ask("show")
    assert re.findall(r"table (\d+)", switch.ask("dump-tables")) == ["0"]
    features = switch.ask("dump-table-features")
    assert re.findall(r"table (\d+)", features) == ["0"]
    assert "instructions: apply_actions clear_actions write_actions\n" in features
    assert "actions: output group\n" in features
    assert not re.search(r"\bmetadata\b|Set-Field|next tables", features)
    assert "Types:  0x1\n" in switch.ask("dump-group-features")
    assert "max_meter:0 " in switch.ask("meter-features")


def test_the_command_plays_a_switch_with_three_tables_and_no_groups(bridge):
    switch = bridge("tables=3,groups=false")
    assert not switch.refusal("add-flow", "metadata=1,actions=push_vlan:0x8100,goto_table:2")
    assert switch.refusal("add-flow", "actions=goto_table:3") == "OFPBIC_BAD_TABLE_ID"
    assert switch.refusal("add-group", "group_id=1,type=all,bucket=output:1") == "OFPGMFC_BAD_TYPE"
    assert switch.refusal("add-flow", "actions=group:1") == "OFPBAC_BAD_TYPE"
    assert "Types:  0x0\n" in switch.ask("dump-group-features")
    assert "next tables: 1-2\n" in switch.ask("dump-table-features")


@pytest.mark.parametrize("tells", [True, False])
def test_a_full_switch_takes_only_overwrites_until_a_rule_goes(bridge, tells):
    switch = bridge(Hardware(max_flows=2, max_groups=1, tells_size=tells))
    assert ("max_entries=2\n" in switch.ask("dump-table-features")) == tells
    assert ("max_groups=0x1\n" in switch.ask("dump-group-features")) == tells
    group = "type=all,bucket=output:1"
    assert not switch.refusal("add-group", f"group_id=1,{group}")
    assert switch.refusal("add-group", f"group_id=2,{group}") == "OFPGMFC_OUT_OF_GROUPS"
    assert switch.refusal("add-group", f"group_id=1,{group}") == "OFPGMFC_GROUP_EXISTS"
    assert not switch.refusal("mod-group", f"group_id=1,{group},bucket=output:2")
    flows = "".join(f"ip,nw_dst=239.{n}.0.0/16,actions=group:1\n" for n in range(3))
    with pytest.raises(LabError, match="TABLE_FULL"):
        switch.ask("add-flows", "-", feed=flows)
    assert switch.flows() == 2
    assert not switch.refusal("add-flow", "ip,nw_dst=239.1.0.0/16,actions=drop")
    for other in "ip,nw_dst=239.0.0.0/8", "priority=9,ip,nw_dst=239.1.0.0/16":
        assert switch.refusal("add-flow", f"{other},actions=drop") == "OFPFMFC_TABLE_FULL"
    assert not switch.refusal("add-flow", "table=1,actions=drop")
    switch.ask("del-groups")
    assert not switch.refusal("add-flow", "arp,actions=drop")
    assert not switch.refusal("add-group", f"group_id=2,{group}")


def test_a_slow_switch_saves_up_no_burst_and_its_barriers_wait(bridge):
    switch = bridge(Hardware(rules_per_second=40))
    switch.ask("show")
    start = time.monotonic()
    switch.ask("add-flows", "-", feed="".join(f"in_port={n},actions=drop\n" for n in range(1, 21)))
    assert time.monotonic() - start >= 0.5
    assert switch.flows() == 20


def test_an_early_switch_confirms_a_rule_that_does_not_work_yet(bridge):
    switch, start = bridge(Hardware(early="3s")), time.monotonic()
    switch.ask("add-flow", "arp,actions=drop")
    assert not switch.flows()
    wait_for(switch.flows, "the rule to work")
    assert time.monotonic() - start >= 3
