import pytest

from controller.config import Config
from mininet_scripts.scenario import read_scenario
from mininet_scripts.traffic import Tally
from topologies import InputError


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("- jion: h1", r"s.yaml:3: .*did you mean join"),
        ("- join: h9\n- expect", r"s.yaml:3: .*there is no host 'h9'"),
        ("- expect\n- cut: {from: s1, to: s3}", r"s.yaml:4: .*no link from s1 to s3"),
        ("- expect: {links: [s1-s2]}", "expected a link such as s1>s2"),
        ("- expect: {receivers: }", "would check nothing"),
        ("- move_host: {host: h1, to: h2}\n- expect", r"s.yaml:3: .*there is no switch 'h2'"),
        ("- move_host: {host: h1, to: s2}\n- cut: {from: h1, to: s1}", r"s.yaml:4: .*no link from h1 to s1"),
        ("- use_cables: {host: h1, cables: [1, 2]}", r"s.yaml:3: .*there is no cable 2 on h1; it has 1"),
        ("- set_cost: {from: h1, to: s1, cost: 1}", r"s.yaml:3: .*there is no switch 'h1'"),
        ("- expect\nbfd: 50", r"s.yaml:4: bfd.*from 10ms to 10s, got 50s"),
        ("- expect\n- stop_controller: c2", r"s.yaml:4: .*no controller 'c2'; expected one of c1, leader$"),
        ("- expect\n- stop_etcd", r"s.yaml:4: .*no etcd, since it has only one controller"),
        ("- expect\n- freeze_etcd: e2\ncontrollers: 2", r"s.yaml:4: .*no member of etcd 'e2'"),
        ("- expect\n- send: {host: h1, backup: 239.1.1.1}", r"s.yaml:4: .*to be another IPv4 group"),
        ("- send: h1", "has no expect step"),
        ("- expect\nconfig: {routing: {level: x}}", r"s.yaml:4: config.routing.level"),
    ],
)
def test_a_mistake_is_found_before_any_network_is_built(tmp_path, steps, message):
    (tmp_path / "s.yaml").write_text(f"topology: ring\nsteps:\n{steps}")
    with pytest.raises(InputError, match=message):
        read_scenario(tmp_path / "s.yaml", Config)


def test_a_tally_tells_loss_from_reordering_and_duplicates():
    tally = Tally(first=5, last=5, arrived=0.0)
    for number, arrived in (7, 0.1), (6, 0.2), (6, 0.3), (10, 0.9), (4, 1.0):
        tally.add(number, arrived)
    assert tally.report() == pytest.approx(
        {"first": 4, "last": 10, "received": 5, "lost": 2, "duplicates": 1, "longest_silence": 0.7}
    )


def test_all_mistakes_are_reported_at_once(tmp_path):
    steps = "- jion: h1\n- join: h9\n- cut: {from: s1, to: s2, cable: 2}\n- expect: {max_delay: 5}"
    (tmp_path / "s.yaml").write_text(
        f"topology: {{topo: 'linear,2'}}\nbdf: 1\nconfig: {{x: 1}}\nsteps:\n{steps}"
    )
    with pytest.raises(InputError) as raised:
        read_scenario(tmp_path / "s.yaml", Config)
    assert [int(line.split(":")[1]) for line in str(raised.value).splitlines()] == [2, 3, 5, 6, 7, 8]


def looped(tmp_path, loop, topology="ring"):
    (tmp_path / "s.yaml").write_text(f"topology: {topology}\nsteps:\n- send: h1\n- {loop}\n")
    return read_scenario(tmp_path / "s.yaml", Config)


def cases(scenario):
    return list(dict.fromkeys(scenario.cases.values()))


def test_a_loop_is_written_out_for_each_cable_or_switch(tmp_path):
    scenario = looped(tmp_path, "{each: link, except: s4-s1, steps: [fail, expect, mend]}")
    assert cases(scenario) == ["s1-s2", "s2-s3", "s3-s4"]
    assert [step.verb for _, step in scenario.only("s2-s3").steps] == ["send", "cut", "expect", "restore"]
    scenario = looped(tmp_path, "{each: switch, sparing: [h1, h3], steps: [drain_switch: $switch, expect]}")
    assert (cases(scenario), scenario.steps[3][1].arguments.switch) == (["s2", "s4"], "s4")
    with pytest.raises(InputError, match="has no case 's1'; it has s2, s4"):
        scenario.only("s1")


def test_random_failures_repeat_with_their_seed(tmp_path):
    loop = "{each: failure, count: 5, at_once: 2, seed: %d, sparing: [h1, h9], steps: [fail, expect, mend]}"
    first, again, other = (cases(looped(tmp_path, loop % seed, "grid:3,3")) for seed in (1, 1, 2))
    assert first == again != other
    assert all(case.count("+") == 1 and not {"s1", "s9"} & set(case.split("+")) for case in first + other)


@pytest.mark.parametrize(
    ("loop", "message"),
    [
        ("{each: failure, steps: [expect]}", "count: is missing"),
        ("{each: link, except: s1-s3, steps: [expect]}", "there is no cable or switch 's1-s3'"),
        ("{each: link, steps: [drain_switch: $switch, expect]}", r"'\$switch' has no value in this loop"),
        ("{each: link, steps: [{each: link, steps: [expect]}]}", "cannot hold another"),
        ("{each: switch, sparing: [h1, h2, h3, h4], steps: [expect]}", "no case is left"),
        ("{each: link, steps: [fail, mend]}", "has no expect step"),
    ],
)
def test_a_mistake_in_a_loop_is_named_once(tmp_path, loop, message):
    with pytest.raises(InputError, match=rf"s.yaml:\d: .*{message}") as raised:
        looped(tmp_path, loop)
    assert "\n" not in str(raised.value)
