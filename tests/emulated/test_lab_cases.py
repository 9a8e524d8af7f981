"""Loops in scenarios, switches numbered from 0, and hosts that are not set up for multicast."""

import json
import re
import shlex

from mininet.topo import Topo

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, QUICK
from tests.emulated.test_commands import fasterdsp

LOOP = """
topology: ring
config: {rules: {grace: 0.2}}
steps:
  - send: h1
  - join: h3
  - each: link
    except: [s3-s4, s1-s4]
    steps:
      - fail
      - expect: {receivers: h3, links: [s1>s4, s4>s3]}
      - mend
  - each: switch
    except: [s1, s2, s3]
    steps: [fail, expect: {receivers: h3, links: [s1>s4, s4>s3], within: 500ms}]
"""


class FromZero(Topo):
    def build(self):
        for number in range(2):
            self.addLink(self.addHost(f"h{number}"), self.addSwitch(f"s{number}"))
        self.addLink("s0", "s1")


def test_a_loop_names_the_case_that_failed_and_the_command_that_replays_it(tmp_path):
    (tmp_path / "loop.yaml").write_text(LOOP)
    done = fasterdsp("test", "loop.yaml", "--json", "out.json", "--keep", "kept", cwd=tmp_path)
    assert (done.returncode, re.findall(r"\[(\S+)\] cut", done.stdout)) == (1, ["s1-s2", "s2-s3"]), (
        done.stdout
    )
    command = re.search("To run this case alone: (.*)", done.stdout)[1]
    assert command == "fasterdsp test loop.yaml --case s4"
    assert json.dumps(command) in (tmp_path / "out.json").read_text()
    again = fasterdsp(*shlex.split(command)[1:], "--keep", "kept", cwd=tmp_path)
    assert (again.returncode, "[s1-s2]" in again.stdout, "[s4] expect" in again.stdout) == (1, False, True)


def test_switches_from_s0_work_and_trace_names_what_a_host_lacks(multicast_lab):
    lab = multicast_lab(FromZero(), QUICK)

    def trace(group):
        return lab.api(f"trace?host=1:1&group={group}")

    assert "ip route add 224.0.0.0/4" in trace(GROUP)["hint"]
    lab.join("h1", GROUP)
    lab.send("h0", GROUP)
    lab.expect(GROUP, links=["s0>s1"])
    assert trace(GROUP)["hint"] is None
    lab.run("h0", "ethtool", "-K", "h0-eth0", "tx", "on")
    lab.join("h1", other := "239.2.2.2")
    lab.send("h0", other)
    found = wait_for(lambda: (report := trace(other))["verdict"] == "served" and report, "the stream")
    # The kernel's datapath finishes the checksum itself.
    assert ("checksum offload" in (found["hint"] or "")) == (lab.datapath == "user")
