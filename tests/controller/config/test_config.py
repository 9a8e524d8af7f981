import difflib
import re
from pathlib import Path
from unittest import mock

import pytest
from click.testing import CliRunner

from controller import config
from fasterdsp.cli import main
from topologies import yaml_syntax


def check(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    return CliRunner().invoke(main, ["check", str(tmp_path / "c.yaml")])


def test_the_example_and_an_empty_file_are_right(tmp_path):
    assert len(config.load(Path(__file__).parents[3] / "config.yaml").costs.links) == 2
    assert check(tmp_path, "# nothing\nrouting:\n").exit_code == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("routing:\n  levle: 2", r"c.yaml:2: routing.levle: unknown key \(did you mean level\?\)"),
        (
            "routing:\n  level: 1\n  level: 2",
            "c.yaml:3: routing.level: repeated key; it is already set on line 2",
        ),
        ("\nrouting: {algorithm: best}", "c.yaml:2: routing.algorithm: expected one of fasterdsp"),
        ("openflow: {listen: 1.2.3:4}", "c.yaml:1: openflow.listen: expected an IP address and a port"),
        (
            "costs:\n links:\n  - {from: 1, to: 2, cost: -1}",
            r"c.yaml:3: costs.links\[0\].cost: expected a number greater",
        ),
        ("costs:\n links:\n  - {from: 1, to: 2, cost: .nan}", "c.yaml:3: .*expected a"),
        (
            "costs:\n links:\n  - {from: 1, to: 2, bandwidth: 10}",
            "c.yaml:3: .*expected a bandwidth with its unit",
        ),
        ("costs:\n links:\n  - {from: 010, to: 2, cost: 1}", "could be decimal or hexadecimal"),
        (
            "costs:\n links:\n  - {from: 1, to: 2, cost: 1}\n  - {from: 0x1, to: 2, cost: 2}",
            r"c.yaml:4: .*repeats links\[0\]",
        ),
        ("routing:\n\tlevel: 2", "c.yaml:2: not valid YAML: found a tab"),
        ("\ncluster:", "c.yaml:2: cluster: is empty"),
        ("cluster: {name: east}", "c.yaml:1: cluster.etcd: is missing"),
        ("cluster: {etcd: '10.0.0.1:2379'}", r"cluster.etcd\[0\]: expected a URL such as https://"),
        ("cluster: {etcd: 'http://a:1,http://b:99999'}", r"cluster.etcd\[1\]: expected a URL"),
        ("cluster: {etcd: 'http://user:secret@a'}", "expected a URL"),
        ("cluster: {etcd: 'http://a', tls: {ca: ca.pem}}", "expected https://, since cluster.tls is set"),
        ("cluster: {etcd: 'https://a', tls: {key: a.key}}", "cluster.tls.certificate: is missing"),
        ("cluster: {etcd: 'https://a', tls: {ca: no.pem}}", "cluster.tls.ca: .*no.pem cannot be read"),
        (
            "cluster: {etcd: 'https://a', advertise: 'javascript:alert(1)'}",
            "cluster.advertise: expected a URL",
        ),
        (
            "policy: {send: [{action: deny, ports: '00:00:00:00:00:00:00:02'}]}",
            "is a datapath id with no port",
        ),
        pytest.param("a: " + "[" * 100_000, "c.yaml:1: is nested more than 20 deep", id="deep"),
        ("\na: \x01", "c.yaml:2: contains a control character"),
        ("- a list", "c.yaml:1: expected keys and values"),
    ],
)
def test_a_mistake_gets_its_line_and_what_was_expected(tmp_path, text, message):
    done = check(tmp_path, text)
    assert done.exit_code == 2
    assert re.search(message, done.stderr)


def test_of_20000_mistakes_only_the_first_20_in_the_file_are_worded(tmp_path, monkeypatch):
    """Time goes on the hints and on PyYAML's own scanner, so their use is counted."""
    monkeypatch.setattr(difflib, "get_close_matches", hints := mock.Mock(wraps=difflib.get_close_matches))
    monkeypatch.setattr(yaml_syntax, "_Loader", slow := mock.Mock(wraps=yaml_syntax._Loader))
    rows = "".join(f"  - {{from: {n}, to: {n + 1}, cost: 1, dealy: 1ms}}\n" for n in range(1, 20_000))
    done = check(tmp_path, f"rules: {{grace: never}}\ncosts:\n links:\n{rows}")
    assert done.exit_code == 2
    assert [int(line) for line in re.findall(r"c.yaml:(\d+):", done.stderr)] == [1, *range(4, 23)]
    assert done.stderr.count("did you mean delay?") == hints.call_count == 19
    assert not slow.called


@pytest.mark.parametrize("dpid", ["16", "0x10", "0000000000000010", "00:00:00:00:00:00:00:10", "'0X10'"])
def test_datapath_ids_are_read_as_people_write_them(tmp_path, dpid):
    check(tmp_path, f"costs:\n  links:\n    - from: {dpid}\n      to: 1\n      cost: 1")
    assert config.load(tmp_path / "c.yaml").costs.links[0].tail == 16


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("ssm: {ranges: [232.0.0.0/8, 'FF3x::/32']}", ""),
        ("routing: {algorithm: SPT, protection: Link}", "routing: {algorithm: spt, protection: link}"),
        ("routing:\t# How.\n\t\n  level:\t3\t\n", "routing: {level: 3}"),
        ("igmp: &a {version: 1}\nmld: {<<: [*a, {version: 2}]}", "igmp: {version: 1}\nmld: {version: 1}"),
    ],
)
def test_other_ways_to_write_the_same(tmp_path, typed, plain):
    for name, text in {"typed": typed, "plain": plain}.items():
        (tmp_path / name).write_text(text)
    assert config.load(tmp_path / "typed") == config.load(tmp_path / "plain")


def test_one_entry_sets_both_directions_unless_the_way_back_has_its_own():
    links = [
        {"from": 1, "to": 2, "from_port": 3, "to_port": 4, "cost": 5, "both": True},
        {"from": 1, "to": 3, "cost": 6, "both": True},
        {"from": 3, "to": 1, "cost": 7},
    ]
    found = config.Config.model_validate({"costs": {"links": links}}).costs.links
    assert sorted((k.tail, k.head, k.from_port or 0, k.cost) for k in found) == [
        (1, 2, 3, 5),
        (1, 3, 0, 6),
        (2, 1, 4, 5),
        (3, 1, 0, 7),
    ]
    with pytest.raises(ValueError, match="ports are needed at each end"):
        config.Config.model_validate({"costs": {"links": [links[1] | {"from_port": 3}]}})
