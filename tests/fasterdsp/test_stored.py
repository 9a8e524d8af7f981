"""Files that a release has written still open, whole.

Commit 48f3697 wrote stored/cluster-state.json, after taking in the state.json of e33b39b. Commit 9b34744
wrote stored/events.jsonl. stored/state-2.json is of version 2.
"""

import json
import shutil
from pathlib import Path

from controller.config.cluster import Cluster
from controller.runtime.cluster import Etcd as EtcdClient
from controller.runtime.cluster import SharedStore
from tests.controller.config.test_settings import VERSION_1
from tests.fabric.process import Controller, Etcd

STORED = Path(__file__).with_name("stored")
ENTRIES = json.loads(VERSION_1.read_text())
ROUTES = "static/receivers", "static/sources", "costs", "drain/links", "drain/switches"
CAUSES = "start end join leave failure recovery drain undrain cost displacement settings review"


def test_a_controller_starts_on_the_state_and_the_history_of_a_release(tmp_path):
    (state := tmp_path / "state").mkdir()
    shutil.copy(VERSION_1, state / "state.json")
    shutil.copy(STORED / "events.jsonl", state)
    with Controller(tmp_path) as controller:
        assert [controller.get(route) for route in ROUTES] == list(ENTRIES.values())[1:]
        events = controller.get("events")
    assert [event["id"] for event in events] == list(range(1, len(events) + 1))
    line, repair, *others = events[:14]
    assert (line["time"], line["level"], line["message"]) == (
        "2026-12-24T22:06:40.250+00:00",
        "WARNING",
        "link denver:eth2 -> kansas:eth2 is down: no carrier",
    )
    assert repair["message"] == (
        "stream (10.0.0.1, 239.1.1.1) from 1:1: failure of link 1:2 -> 2:2; no longer serves 2:1; "
        "gained 1:3 -> 4:2; lost 1:2 -> 2:2; took 12 ms"
    )
    changes = [event["change"] for event in others]
    assert [change["cause"] for change in changes] == CAUSES.split()
    assert {(c["group"], c["vlan"], c["joined"][0]["switch"], c["seconds"]) for c in changes} == {
        ("ff05::1", 7, 4, None)
    }


def test_a_members_copy_from_a_release_refills_etcd(needs_etcd, tmp_path):
    def store(folder):
        own = Cluster.model_validate({"etcd": etcd.url})
        opened = SharedStore(EtcdClient(own, folder, timeout=30), own.prefix, folder)
        opened.sync()
        return opened

    copy = Path(shutil.copy(STORED / "cluster-state.json", tmp_path))
    shutil.copy(VERSION_1, tmp_path / "state.json")
    with Etcd(tmp_path) as etcd:
        store(tmp_path)
        assert store(tmp_path / "newcomer").load().model_dump(mode="json", by_alias=True) == ENTRIES
    # Had state.json been taken in for a second time, entries that were removed since would be back.
    assert json.loads(copy.read_text()) == json.loads((STORED / copy.name).read_text())


def test_a_state_file_with_stream_sets_opens_whole(tmp_path):
    (state := tmp_path / "state").mkdir()
    stored = json.loads(Path(shutil.copy(STORED / "state-2.json", state / "state.json")).read_text())
    with Controller(tmp_path, {"names": {"switches": {3: "monitors"}}}) as controller:
        assert (stored["version"], controller.get("backup")) == (2, stored)
        assert controller.get("stream-sets")[0].items() >= {"streams": 2, "receivers": 2}.items()
