"""`fasterdsp qualify` on Open vSwitch, plain and behind the proxy."""

import sys

import yaml

from controller import config
from tests.emulated.probing import GROUP, HITLESS, ofctl, rules

QUALIFY = sys.executable, "-m", "fasterdsp", "qualify"


def everything(lab):
    return sorted(rules(lab)), [
        sorted(ofctl(lab, "dump-meters", switch).splitlines()) for switch in lab.graph
    ]


def outcome(program, folder):
    """The settings, which the controller must accept, and the report on one line."""
    done = program.finish(120)
    assert done.returncode == 0, done.stdout + done.stderr
    (file := folder / "found.yaml").write_text(done.stdout)
    config.load(file)
    return yaml.safe_load(done.stdout)["openflow"], " ".join(done.stdout.replace("#", "").split())


def test_a_switch_in_service_has_everything_and_its_controller_notices_nothing(multicast_lab, tmp_path):
    lab = multicast_lab("ring", {"rules": {"audit_interval": 0.2}})
    lab.send("h1", GROUP)
    lab.join("h3", GROUP)
    lab.expect(GROUP, links=["s1>s2", "s2>s3"])
    ofctl(lab, "add-flow", "s2", "priority=65000,dl_src=02:00:00:00:00:99,actions=drop")
    ofctl(lab, "add-group", "s2", "group_id=0xfc000000,type=all,bucket=output:1")
    ofctl(lab, "add-meter", "s2", "meter=19999,kbps,band=type=drop,rate=5")
    before, logged = everything(lab), lab.controller_log()
    program = lab.spawn(None, *QUALIFY, "--listen=6700", "--fill=200")
    second = '--id=@c create Controller target="tcp:127.0.0.1:6700" max_backoff=1000'
    lab.run(None, "ovs-vsctl", "--", *second.split(), "--", "add", "Bridge", "s2", "controller", "@c")
    settings, report = outcome(program, tmp_path)
    assert settings == {"profile": "full"}
    assert report.startswith("switch 2 (s2) has")
    assert "it says 1,000,000 in tables 0 8 9 10 11 12 13 14; it has room for at least" in report
    assert ("lacks" in report, "not measured" in report) == (False, False), report
    assert everything(lab) == before
    lab.expect(GROUP, ["h3"], **HITLESS)
    assert "WARNING" not in lab.controller_log().removeprefix(logged)
    assert lab.api("status")["repairs"] == 0


def test_each_kind_of_hardware_gets_the_configuration_that_suits_it(multicast_lab, tmp_path):
    hardware = {
        "s1": "one-table,max_flows=300,max_groups=30,tells_size=false",
        "s2": "tables=10,groups=false,max_flows=500",
        "s3": "one-table,rules_per_second=400,early=250ms",
    }
    lab = multicast_lab("ring", hardware=hardware)
    lab.stop_controller()
    before = everything(lab)

    def qualify(switch, *options):
        return outcome(lab.spawn(None, *QUALIFY, f"--switch={switch}", *options), tmp_path)

    settings, report = qualify(1, "--fill=1000")
    assert settings == {"profile": "basic", "switches": [{"switch": "1", "max_flows": 300, "max_groups": 30}]}
    assert "full does not fit, for lack of tables 8 9 10 11 12 13 14, goto, metadata, rewriting in" in report

    settings, report = qualify(2)
    assert (settings, "it says 500 in table 0" in report) == ({"profile": "basic", "groups": False}, True)
    assert "full does not fit, for lack of tables 10 11 12 13 14, ALL groups," in report

    settings, report = qualify(3)
    assert settings["switches"][0].keys() == {"switch", "rules_per_second", "settle"}
    assert "by listings, answered up to" in report
    assert "by packets, answered up to" in report
    assert everything(lab) == before
