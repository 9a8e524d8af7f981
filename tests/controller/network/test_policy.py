"""Long lists in the configuration give the answers of a plain scan, for the work of short ones."""

import random
import sys
from ipaddress import ip_address, ip_network

import pytest

from controller.config import Config
from controller.config.overrides import Overrides
from controller.model import Port, Stream
from controller.network.policy import Access
from controller.network.policy.rule_index import RuleIndex
from tests.fabric import frames
from tests.fabric.world import World

GROUPS = ["239.1.1.1", "239.1.1.2", "239.1.2.1", "239.2.0.0", "225.0.0.1", "ff05::1", "ff05::1:1", "ff0e::1"]
HOSTS = ["0.0.0.0", "10.0.0.1", "10.0.0.2", "10.0.1.1", "192.0.2.1", "::", "::a00:1", "fe80::1", "fd00::1"]


def random_rule(rng):
    def around(addresses, shortest):
        address = ip_address(rng.choice(addresses))
        length = rng.choice([shortest, 16, 24, address.max_prefixlen - 1, address.max_prefixlen])
        return str(ip_network((address, length), strict=False))

    fields = {
        "groups": lambda: around(GROUPS, 8),
        "hosts": lambda: around(HOSTS, 0),
        "ports": lambda: f"{rng.randint(1, 3)}:{rng.choice('123*')}",
        "vlans": lambda: rng.randrange(3),
    }
    named = {
        key: [new() for _ in range(rng.randint(1, 3))] for key, new in fields.items() if rng.random() < 0.8
    }
    return named | {"action": rng.choice(["allow", "deny"])}


def scanned(name, rules, port, vlan, host, group):
    for place, rule in enumerate(rules):
        if (
            (not rule.ports or port in rule.ports or port.dpid in rule.ports)
            and (not rule.vlans or vlan in rule.vlans)
            and (not rule.hosts or any(ip_address(host) in hosts for hosts in rule.hosts))
            and (not rule.groups or any(ip_address(group) in groups for groups in rule.groups))
        ):
            return f"policy.{name}[{place}]" if rule.action == "deny" else None
    return None


def test_the_first_rule_that_matches_decides_as_in_a_plain_scan():
    rng, answers = random.Random(1), set()
    for size in [0, 1, 2, 10, 100] * 4:
        lists = {name: [random_rule(rng) for _ in range(size)] for name in ("send", "receive")}
        access = Access(config := Config.model_validate({"policy": lists}))
        for _ in range(150):
            port, vlan = Port(rng.randint(1, 4), rng.randint(1, 4)), rng.randrange(4)
            question = port, vlan, host, group = port, vlan, rng.choice(HOSTS), rng.choice(GROUPS)
            found = access.denies_sending(port, Stream(host, group, vlan)), access.denies_receiving(*question)
            assert found == tuple(scanned(name, rules, *question) for name, rules in config.policy)
            answers.update(found)
    assert len(answers) > 40


def test_a_policy_is_indexed_once_however_other_settings_change(monkeypatch):
    config = Config.model_validate({"policy": {"send": [{"action": "deny"}]}})
    first = Access(config)
    monkeypatch.setattr(RuleIndex, "__init__", lambda *_: pytest.fail("it is indexed again"))
    second = Access(Overrides(version=1, drained_switches=[{"switch": 1}]).over(config))
    stream = Stream("10.0.0.1", "239.1.1.1", 0)
    assert {each.denies_sending(Port(1, 1), stream) for each in (first, second)} == {"policy.send[0]"}


def test_the_sources_of_all_mappings_that_hold_a_group_count():
    mappings = {"232.0.0.0/8": "10.0.0.1", "232.1.0.0/16": "10.0.0.2", "232.2.0.0/16": "10.0.0.3"}
    ssm = {"mappings": [{"groups": groups, "sources": source} for groups, source in mappings.items()]}
    assert Access(Config.model_validate({"ssm": ssm})).mapped_sources("232.1.1.1") == {"10.0.0.1", "10.0.0.2"}


def lines_run_for_new_streams(entries):
    """With so many entries in each list that has ranges of groups. None of them holds the streams."""
    groups = [str(ip_address("232.9.0.0") + number) for number in range(entries)]
    rules = [{"action": "deny", "groups": group, "hosts": ["10.0.0.0/8"], "ports": "1:*"} for group in groups]
    world = World(
        config={
            "policy": {"send": rules, "receive": rules},
            "admission": {"streams": [{"groups": group, "bandwidth": "1Mbps"} for group in groups]},
            "routing": {"limits": [{"groups": group} for group in groups]},
            "ssm": {
                "ranges": [*groups, "232.0.0.0/8"],
                "mappings": [{"groups": group, "sources": "10.0.0.1"} for group in [*groups, "232.1.0.0/16"]],
            },
        }
    )
    world.stream([3])
    host, lines = world.hosts[3], 0

    def count(frame, event, argument):
        nonlocal lines
        lines += 1
        return count

    before = sys.gettrace()
    sys.settrace(count)
    try:
        for group in (new := ["232.1.1.1", "232.1.1.2", "239.2.1.1", "239.2.1.2"]):
            world.emit(3, frames.old_message(host.mac, host.address(), 0x16, group))
            world.send(1, group)
        world.drain()
    finally:
        sys.settrace(before)
    assert [world.reached(group=group) for group in new] == [[3]] * len(new)
    return lines


def test_a_new_stream_takes_no_more_work_with_long_lists():
    lines_run_for_new_streams(2)  # Whatever is loaded or cached at its first use.
    assert lines_run_for_new_streams(500) < 1.05 * lines_run_for_new_streams(1)
