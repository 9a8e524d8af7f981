import json
import shutil
from pathlib import Path

import pytest

from controller import config
from controller.config.hosts import StaticReceiver
from controller.config.running import Settings
from controller.config.store import Store, StoreError
from controller.config.tls import server_context
from controller.model import Link, Port
from controller.routing.cost_table import CostTable
from topologies import InputError

VERSION_1 = Path(__file__).with_name("state-1.json")


@pytest.fixture
def store(tmp_path):
    shutil.copy(VERSION_1, tmp_path / "state.json")
    return Store(tmp_path)


def test_a_version_1_file_opens_whole(store):
    store.save(store.load())
    assert json.loads(store.path.read_text()) == json.loads(VERSION_1.read_text())


def test_stored_overrides_are_applied_at_the_start(store):
    applied = []
    settings = Settings(None, config.Config(), store, applied.append)
    assert applied == [settings.config] != [config.Config()]


def test_a_write_that_fails_leaves_the_old_file(store):
    overrides = store.load()
    store.path.with_suffix(".new").mkdir()
    with pytest.raises(StoreError, match="cannot be written"):
        store.save(overrides.without("costs", overrides.costs[0]))
    assert store.path.read_text() == VERSION_1.read_text()


def test_costs_from_the_api_beat_the_files_and_keep_its_bandwidths(store):
    links = [{"from": 1, "to": 2, "from_port": port, "cost": 99, "bandwidth": "5Mbps"} for port in (3, 4)]
    table = CostTable(store.load().over(config.Config.model_validate({"costs": {"links": links}})))
    cables = [Link(Port(1, number), Port(2, number)) for number in (2, 3, 4)]
    assert [(table.cost(link, 1e9), table.capacity(link.tail, link, 1e9)) for link in cables] == [
        (2.5, 1e9),
        (2.5, 5e6),
        (7, 5e6),
    ]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("tls:", "openflow.tls: is empty"),
        ("allowed_switches:", "openflow.allowed_switches: is empty"),
        ("tls: {certificate: switch.pem, key: switch.key}", "openflow.tls.ca: is missing"),
        ("tls: {certificate: switch.pem, key: none.key, ca: ca.pem}", "openflow.tls.key: .* cannot be read"),
        ("tls: {certificate: switch.pem, key: ca.key, ca: ca.pem}", "and its own key"),
        ("tls: {certificate: switch.pem, key: switch.key, ca: ca.key}", "openflow.tls.ca: expected PEM"),
    ],
)
def test_a_safeguard_that_is_set_wrongly_is_refused(tmp_path, keys, text, fault):
    (path := tmp_path / "c.yaml").write_text(f"openflow:\n  {text}")
    with pytest.raises(InputError, match=fault):
        server_context(config.load(path).openflow.tls, keys, "openflow.tls")


def test_entries_that_are_given_together_are_stored_together(tmp_path):
    applied, store = [], Store(tmp_path)
    base = config.Config.model_validate({"vlans": [{"id": 7, "ports": "1:1"}]})
    settings = Settings(None, base, store, applied.append)
    good, bad = (StaticReceiver(port=port, group="239.1.1.1", vlan=7) for port in ("1:1", "1:2"))
    with pytest.raises(InputError, match="1:2 is not one of the ports of VLAN 7"):
        settings.add("receivers", good, bad)
    assert (applied, settings.remove("receivers", good)) == ([], False)
    settings.add("receivers", good, good.model_copy(update={"vlan": 8}))
    assert (len(applied), len(store.load().receivers)) == (1, 2)
