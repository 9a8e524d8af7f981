"""Looking into a running lab from the side of its hosts and switches."""

import json
import re
import sys
from pathlib import Path

import yaml

from mininet_scripts.waiting import wait_for
from tests.emulated import on_host, relay
from topologies.mapfile import Map

GROUP = "239.1.1.1"
HITLESS = {"max_loss": 0, "max_duplicates": 0}
QUICK = {"igmp": {"last_member_interval": 0.2}, "rules": {"grace": 0.3}}


def network(switches, cables, **bridges):
    """A map. `cables` is like "s1-s2 s2-b1", and each keyword is a bridge with its settings."""
    links = [dict(zip(("from", "to"), cable.split("-"), strict=True)) for cable in cables.split()]
    return Map.model_validate(
        {
            "switches": [f"s{number}" for number in range(1, switches + 1)],
            "bridges": [settings | {"name": name} for name, settings in bridges.items()],
            "links": links,
        }
    ).graph()


def shell(lab, host, script):
    return lab.run(host, "sh", "-ec", script)


def ping(lab, host, address):
    """Waits for one answer."""
    lab.run(host, "ping", "-c1", "-w15", address)


def trace(lab, host, group=GROUP):
    return lab.api(f"trace?host={host}&group={group}")


def wait_for_verdict(lab, host, verdict, group=GROUP):
    """Returns its reason."""

    def reason():
        found = trace(lab, host, group)
        return found["verdict"] == verdict and found["reason"]

    return wait_for(reason, f"the verdict {verdict}")


def restart_with(lab, **sections):
    """For the sections that the lab would leave out."""
    lab.stop_controller()
    lines = "".join(f"{name}: {json.dumps(section)}\n" for name, section in sections.items())
    lab.run(None, "sh", "-c", 'printf %s "$0" >> /run/fasterdsp/config.yaml', lines)
    lab.start_controller()


class Wire:
    """A raw socket on a host."""

    def __init__(self, lab, host, interface=0):
        self.mac = bytes.fromhex(lab.blueprint.host(host).mac.replace(":", ""))
        self._program = lab.spawn(host, sys.executable, "-IS", on_host.__file__, f"{host}-eth{interface}")
        self._program.read_line()
        self._heard = []

    def send(self, *frames):
        self._heard += map(bytes.fromhex, self._program.ask(" ".join(f.hex() for f in frames)).split())

    def heard(self, test=bool):
        self.send()
        return [frame for frame in self._heard if test(frame)]

    def wait(self, test):
        return wait_for(lambda: self.heard(test), "a frame")[-1]


def ofctl(lab, *arguments):
    return lab.run(None, "ovs-ofctl", "-O", "OpenFlow13", *arguments)


def rules(lab):
    return [
        f"{switch} {line.strip()}"
        for switch in lab.graph
        for line in (
            ofctl(lab, "--no-stats", "dump-flows", switch) + ofctl(lab, "dump-groups", switch)
        ).splitlines()
        if "actions=" in line
    ]


def group_entries(lab):
    return [rule for rule in rules(lab) if "type=all" in rule]


def hops(lab):
    """The full profile's flows that take a stream on from a switch."""
    return [rule for rule in rules(lab) if re.search(r"priority=200,.*(dl_dst=|set_field:)0f:fd:5d", rule)]


def bytes_sent(lab):
    """By (switch, port), from the switches' own counters."""
    return {
        (switch, int(port)): int(count)
        for switch in lab.graph
        for port, count in re.findall(
            r"port +(\d+):.*\n.*tx pkts=\d+, bytes=(\d+)", ofctl(lab, "--no-names", "dump-ports", switch)
        )
    }


def wait_for_log(lab, text):
    wait_for(lambda: text in lab.controller_log(), f"{text!r} in the log")


def relay_control(lab, switch):
    """Returns a function that takes the orders that relay.py describes."""
    program = lab.spawn(None, sys.executable, "-IS", relay.__file__)
    program.read_line()
    lab.run(None, "ovs-vsctl", "set", "controller", switch, f'target="tcp:127.0.0.1:{relay.PORT}"')
    wait_for(
        lambda: lab.controller_log().count(f"switch {switch} connected") == 2,
        "the switch",
    )
    lab.settle()
    return lambda order: program.ask(str(order))


def start_release(lab, folder, *variables):
    """Replace the lab's controller with the release that is unpacked in a folder, on blank switches."""
    lab.stop_controller()
    for switch in lab.graph:
        for kind in "flows", "groups", "meters":
            ofctl(lab, f"del-{kind}", switch)
    config = yaml.safe_load(lab.run(None, "cat", "/run/fasterdsp/config.yaml"))
    del config["names"]  # The first release has none.
    (path := Path(folder, "released.yaml")).write_text(yaml.safe_dump(config))
    command = sys.executable, "-P", "-m", "fasterdsp", "run", "--config", str(path)
    # Nobody reads its log, and a full pipe would stop it.
    logging = "sh", "-c", 'exec "$@" 2>"$0"', str(path.with_suffix(".log"))
    old = lab.spawn(None, *logging, "env", f"PYTHONPATH={folder}", *variables, *command)

    def ready():
        return {rule.split()[0] for rule in rules(lab) if "0x88cc" in rule}

    wait_for(lambda: len(ready()) == len(lab.graph), "the old controller", 120)
    return old
