import logging

import pytest

from controller import config
from controller.model import LOCAL, HostAddress, Port, Prose, switch_name
from controller.model.events import PortInfo
from controller.model.flows import Flow, describe, match
from controller.network.naming import Naming
from controller.runtime.logs import LogBuffer
from topologies import InputError

NAMES = """
names:
  switches: {1: Denver, 0x2: {name: kansas city, position: [-94.6, 39.1]}}
  hosts: {10.0.0.4: studio-a, "FD00::4": studio-a, 00-00-00-00-00-09: camera}
"""


def load(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    return config.load(tmp_path / "c.yaml")


def test_a_file_may_use_its_names_anywhere(tmp_path):
    text = """
openflow: {allowed_switches: [denver]}
costs: {links: [{from: DENVER, to: kansas city, cost: 1}]}
drain: {switches: [denver]}
vlans: [{id: 7, ports: ["denver:*", "kansas city:3"]}]
static: {sources: [{port: "denver:1", group: 239.1.1.1, address: studio-a}]}
policy: {send: [{action: deny, hosts: studio-a}]}
"""
    by_id = text.replace("DENVER", "1").replace("denver", "1").replace("kansas city", "2")
    by_id = by_id.replace("hosts: studio-a", "hosts: [10.0.0.4, 'fd00::4']").replace("studio-a", "10.0.0.4")
    assert load(tmp_path, text + NAMES) == load(tmp_path, by_id + NAMES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("names: {switches: {1: a, 2: A}}", "two switches are called 'A'"),
        ("names: {switches: {1: a, 0x1: b}}", "is the same as '1'"),
        ("names: {switches: {1: '2'}}", "could be taken for an id"),
        ("names: {switches: {denver: 1}}", "names.switches.denver: expected a datapath id"),
        ("names: {hosts: {10.0.0.1: 10.0.0.2}}", "could be taken for"),
        ('names: {hosts: {10.0.0.1: "a\\nb"}}', "printable characters"),
        ("names: {hosts: {studio: a}}", "expected an IP address or a MAC address"),
        ("drain: {switches: [denver]}", "no switch has that name"),
    ],
)
def test_a_wrong_name_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"c.yaml:1: .*{message}"):
        load(tmp_path, text)


def test_names_replace_ids_in_text_and_nothing_else(tmp_path):
    naming = Naming()
    naming.set_names(load(tmp_path, NAMES).names)
    for dpid, bridge in (1, "br0"), (3, "s3"), (4, "br0"), (5, "7"):
        ports = {LOCAL: bridge, 1: f"{bridge}-eth1", 2: "2", 3: "a\nb"}
        naming.set_ports(dpid, [PortInfo(number, name, "", True, 0) for number, name in ports.items()])
    said = "switch 1, switch 3, switch 4, switch 5: 1:1 -> 2:1, 3:2, 3:3, 4:1 (10.0.0.4, fd00::4)."
    assert naming.in_text(said) == (
        "switch Denver, switch s3, switch 4, switch 5: "
        "Denver:eth1 -> kansas city:1, s3:2, s3:3, 4:eth1 (studio-a, studio-a)."
    )
    kept = "10.0.0.4:6653 10.0.0.40 10.0.0.4/32 c.yaml:1:1 got '1:1' 00:00:00:00:01:01 switch 10"
    assert naming.in_text(kept) == kept
    assert (naming.find_switch("S3"), naming.find_switch("br0")) == (3, None)
    assert [naming.find_port(3, name) for name in ("eth1", "s3-eth1", "eth2")] == [1, 1, None]
    assert str(Port(1, 1)) == "1:1"


def test_a_log_line_names_what_it_is_about_and_leaves_what_it_quotes(tmp_path):
    journal, naming = LogBuffer(as_json=False), Naming()
    naming.set_names(load(tmp_path, NAMES).names)
    journal.naming = lambda: naming
    rule = describe(Flow(10, 200, match(in_port=1, ipv4_src="10.0.0.4")))
    for message, *arguments in (
        ("switch %s: repairing %s", switch_name(1), rule),
        (
            "port %s is wrong, unlike 2:1: %s",
            Port(1, 1),
            ValueError("expected a port such as 2:1, or switch 2"),
        ),
        ("%s", Prose("port %s has %s", Port(2, 1), HostAddress("10.0.0.4")) + ", but not 1:1 or 100%"),
    ):
        journal.emit(logging.LogRecord("controller.x", logging.INFO, "", 0, message, tuple(arguments), None))
    assert [event["message"] for event in journal.events] == [
        "switch Denver: repairing the flow table=10,priority=200,in_port=1,ipv4_src=10.0.0.4",
        "port Denver:1 is wrong, unlike 2:1: expected a port such as 2:1, or switch 2",
        "port kansas city:1 has studio-a, but not 1:1 or 100%",
    ]
