"""A declared stream that does not flow as declared."""

import pytest

from tests.fabric.plant import Plant, group, leaf_spine, stream


def states(world):
    found = [(row["state"], row["served"], row["missed"]) for row in world.get("streams")]
    assert found == [(row["state"], row["served"], row["missed"]) for row in world.get("trees")]
    assert [state for state, *_ in found] == [
        row["state"] for row in world.get("stream-sets/studio")["streams"]
    ]
    faulty = [state for state, *_ in found if state != "ok"]
    assert world.get("status")["faulty_streams"] == len(faulty)
    assert all(
        f'faulty_streams{{state="{state}"}} 1.0' in world.client.get("/metrics").text for state in faulty
    )
    return found


@pytest.mark.parametrize(
    ("rate", "state", "words"),
    [
        (0, "silent", "it is silent"),
        (3e6, "low_rate", "Mbps, and 10Mbps are declared"),
        (13e6, "policed", "and 10Mbps are declared, so it is policed"),
    ],
)
def test_a_wrong_rate_is_a_state_and_an_event_until_it_is_right(tmp_path, caplog, rate, state, words):
    caplog.set_level("INFO")
    world = Plant(tmp_path, leaf_spine(2, 1))
    world.rates[1, group(1), 0] = 10.5e6
    world.put(stream(1, 1, 2, bandwidth="10Mbps"))
    world.run(6)
    assert states(world) == [("ok", 1, 0)]
    world.rates[1, group(1), 0] = rate
    world.run(1)
    world.rates[1, group(1), 0] = 10e6
    world.run(5)
    assert (states(world), words in caplog.text) == ([("ok", 1, 0)], False)
    world.rates[1, group(1), 0] = rate
    world.run(7)
    assert (states(world), caplog.text.count(words)) == ([(state, 1, 0)], 1)
    world.rates[1, group(1), 0] = 10e6
    world.run(3)
    assert (states(world), "is no longer" in caplog.text) == ([("ok", 1, 0)], True)


@pytest.mark.parametrize("has_port", [True, False])
def test_a_stream_stays_listed_while_a_port_is_down(tmp_path, caplog, has_port):
    world = Plant(tmp_path, leaf_spine(3, 1))
    world.rates[1, group(1), 0] = 1e6
    world.send(1, group(1))
    world.put(stream(1, 1, 2, 3) | ({} if has_port else {"source": {}}))
    world.run(2)
    world.set_carrier((3, 1), False)
    world.run(0.5)
    assert states(world) == [("receiver_down", 1, 0)]
    world.set_carrier((1, 1), False)
    world.run(0.5)
    assert (states(world), world.get("status")["missed_receivers"]) == ([("source_down", 0, 2)], 2)
    assert "a receiver's port is down: 3:1" in caplog.text
    assert "its source's port 1:1 is down" in caplog.text
    for host in 1, 3:
        world.set_carrier((host, 1), True)
    world.settle(3)
    assert states(world) == [("ok", 2, 0)]
