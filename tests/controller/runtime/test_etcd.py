"""The election and the shared settings against a real etcd, and what is said when it cannot be used."""

import json
import random
import re
import ssl
import subprocess
from ipaddress import ip_address
from pathlib import Path

import pytest
import urllib3.connection
from click.testing import CliRunner
from etcd3gw.exceptions import Etcd3Exception

from controller.config.cluster import Cluster
from controller.config.overrides import Overrides
from controller.config.store import StoreError, StoreUnavailableError
from controller.runtime import cluster as shared
from controller.runtime.cluster.causes import cause
from controller.runtime.cluster.election import FOLDER, Election, Member
from controller.runtime.cluster.etcd import EtcdError
from controller.runtime.cluster.roster import Roster
from fasterdsp.cli import main
from tests.controller.runtime.members import LEASE, SteeredEtcd
from tests.fabric.process import free_ports

OPERATIONS = Path(__file__).parents[3] / "docs" / "operations.md"


@pytest.fixture
def etcd(needs_etcd, tmp_path):
    with SteeredEtcd(tmp_path) as running:
        yield running


class Candidate:
    """A member's part in the election, on a clock that the test gives."""

    def __init__(self, etcd, switches):
        self.client = shared.Etcd(Cluster(etcd=[etcd.url]), Path(), timeout=60)
        self.election, self.switches = Election(self.client, LEASE), switches

    def poll(self, now, may_write=True):
        me = Member(name=self.election.id, switches=tuple(range(self.switches)))
        self.election.renew(now, may_write)
        while self.election.follow(self.client.read(FOLDER), me, True, now, may_write):
            pass
        return self.election.term


def test_the_lead_goes_to_a_standby_that_has_long_reached_most_switches_unless_etcd_is_full(etcd):
    east, west = Candidate(etcd, 2), Candidate(etcd, 4)

    def terms(*times, may_write=True):
        return [[each.poll(now, may_write) for each in (east, west)] for now in times][-1]

    assert terms(0, 1, 10) == [1, None]
    east.switches = 1
    assert terms(11, 13.9) == [1, None]
    assert terms(14, 20, may_write=False) == [1, None]
    assert terms(21) == [None, 2]


def test_only_the_leader_writes_the_roster_and_nonsense_does_not_replace_it(etcd):
    leader, switches = Candidate(etcd, 0), {1: 'a "name"', 2**64 - 1: ""}
    leader.poll(0)
    Roster(leader.client).publish(switches, leader.election.id)
    Roster(leader.client).publish({}, "a former leader")
    (roster := Roster(leader.client)).follow(leader.client.read(FOLDER))
    assert roster.switches == switches
    for keys in {}, *({f"{FOLDER}switches": text} for text in (b"{", b"[1]", b'{"-1": ""}')):
        roster.follow(keys)
        assert roster.switches == switches


def new_store(url, folder, **settings):
    own = Cluster.model_validate({"etcd": url} | settings)
    store = shared.SharedStore(client := shared.Etcd(own, folder, timeout=60), own.prefix, folder)
    store.unreachable = None
    store.sync()
    return store, client


def drained(*switches):
    return Overrides.model_validate(
        {"version": 1, "drained_switches": [{"switch": each} for each in switches]}
    )


def test_settings_too_large_for_one_request_to_etcd_are_stored_whole(etcd, tmp_path):
    rng = random.Random(1)
    receivers = [
        {
            "port": f"1:{n + 1}",
            "group": "ff05::1",
            "sources": [str(ip_address(2**125 | rng.getrandbits(120))) for _ in range(12)],
        }
        for n in range(300)
    ]
    (tmp_path / "state.json").write_text(json.dumps({"version": 1, "receivers": receivers}))
    # Digests are as hard to compress as addresses, and far quicker to check.
    copy = {"prefix": "/fasterdsp", "serial": 1, "taken_in": [rng.randbytes(32).hex() for _ in range(45_000)]}
    (tmp_path / "cluster-state.json").write_text(json.dumps(copy))
    first, client = new_store(etcd.url, tmp_path)
    assert sum(map(len, client.read("state/").values())) > 1.5 * 2**20
    other, _ = new_store(etcd.url, tmp_path / "other")
    assert other.load() == first.load()
    assert [list(receiver.sources) for receiver in other.load().receivers] == [
        each["sources"] for each in receivers
    ]
    parts = client.read("state/parts/").keys()
    other.save(drained(1))
    assert len(now := client.read("state/parts/").keys()) > 1
    assert not parts & now


def test_a_member_never_overwrites_what_it_has_not_seen(etcd, tmp_path):
    (one, _), (other, _), (apart, _) = (
        new_store(etcd.url, tmp_path / name, prefix=prefix) for name, prefix in zip("abc", "xxy", strict=True)
    )
    one.load(), other.load()
    one.save(drained(1))
    for _ in "before it has read etcd again", "before it has loaded what it read":
        with pytest.raises(StoreUnavailableError, match="nothing was changed"):
            other.save(drained(2))
        other.sync()
    apart.sync()
    assert (other.load(), apart.load()) == (drained(1), drained())


def test_damaged_settings_are_named_and_left_as_they_are(etcd, tmp_path):
    (tmp_path / "state.json").write_text("{")
    store, client = new_store(etcd.url, tmp_path)
    assert "state.json is damaged" in store.troubles[0]
    client.change({}, [client.put("state/head", b"x"), client.put("state/parts/x/000", b"?!")])
    store.sync()
    with pytest.raises(StoreError, match="/fasterdsp/state in etcd is damaged"):
        store.load()
    assert client.read("state/") == {"state/head": b"x", "state/parts/x/000": b"?!"}


@pytest.mark.parametrize(
    "detail",
    [
        "SSLError(1, '[SSL: SSLV3_ALERT_BAD_CERTIFICATE] sslv3 alert bad certificate (_ssl.c:2580)')",
        "('Connection aborted.', ConnectionResetError(104, 'Connection reset by peer'))",
        "('Connection aborted.', BrokenPipeError(32, 'Broken pipe'))",
    ],
)
def test_a_refusal_reads_the_same_whichever_of_its_signs_comes_first(detail):
    assert cause(OSError(detail), has_tls=True).startswith("it hangs up; ")


def test_etcd_is_reached_over_tls_and_past_a_member_that_is_down(needs_etcd, tmp_path, keys):
    files = {"ca": keys / "ca.pem", "certificate": keys / "switch.pem", "key": keys / "switch.key"}
    with SteeredEtcd(tmp_path, keys=keys) as etcd:
        store, _ = new_store([f"https://127.0.0.1:{free_ports(1)[0]}", etcd.url], tmp_path / "a", tls=files)
        store.load()
        store.save(drained(1))
        assert new_store(etcd.url, tmp_path / "b", tls=files)[0].load() == drained(1)
        with pytest.raises(EtcdError, match="certificate verify failed"):
            new_store(etcd.url, tmp_path / "c", tls=files | {"ca": keys / "stranger.pem"})
        with pytest.raises(EtcdError, match=r"hangs up.* accepts cluster\.tls\.certificate"):
            new_store(etcd.url, tmp_path / "d", tls={"ca": files["ca"]})
        with pytest.raises(EtcdError, match=r"hangs up.* needs no https://"):
            new_store(etcd.url.replace("https", "http"), tmp_path / "e")


def test_a_members_copy_is_written_once_the_disk_has_room_again(etcd, tmp_path):
    store, _ = new_store(etcd.url, tmp_path)
    store.load()
    (tmp_path / "cluster-state.new").symlink_to("/dev/full")
    store.save(drained(1))
    assert not (copy := tmp_path / "cluster-state.json").exists()
    store.check()
    assert Overrides.model_validate(json.loads(copy.read_text())["entries"]) == drained(1)


def test_an_etcd_without_its_json_gateway_is_told_from_one_that_is_down(needs_etcd, tmp_path):
    etcd = SteeredEtcd(tmp_path)
    # With a file of settings, the gateway is off unless the file turns it on.
    lines = [option.removeprefix("--").replace("=", ": ", 1) for option in etcd._options]
    (file := tmp_path / "etcd.yaml").write_text("\n".join(lines))
    etcd._options = [f"--config-file={file}"]
    with etcd, pytest.raises(EtcdError, match=f"{etcd.url}: 404 .* set enable-grpc-gateway: true"):
        new_store(etcd.url, tmp_path)


def made_by_the_recipe(folder, *changes):
    """The settings for the certificates that the manual's commands make, after some (old, new) changes."""
    commands = re.search(r"## Certificates.*?```sh\n(.*?)```", OPERATIONS.read_text(), re.S)[1]
    for old, new in ("192.0.2.1", "127.0.0.1"), *changes:
        assert old in commands
        commands = commands.replace(old, new)
    subprocess.run(["sh", "-ec", commands], cwd=folder, check=True, capture_output=True)
    return {
        "ca": folder / "ca.pem",
        "certificate": folder / "controller.pem",
        "key": folder / "controller.key",
    }


@pytest.fixture
def strictly(monkeypatch):
    """Clients check certificates as they do from Python 3.13 on."""

    def strict(make):
        def make_strict(*arguments, **options):
            context = make(*arguments, **options)
            context.verify_flags |= ssl.VERIFY_X509_STRICT
            return context

        return make_strict

    for module, name in (ssl, "create_default_context"), (urllib3.connection, "create_urllib3_context"):
        monkeypatch.setattr(module, name, strict(getattr(module, name)))


def test_the_manuals_certificates_pass_strict_checks(needs_etcd, tmp_path, strictly):
    files = made_by_the_recipe(tmp_path)
    with SteeredEtcd(tmp_path, keys=tmp_path) as etcd:
        assert new_store(etcd.url, tmp_path, tls=files)[0].load() == drained()


def test_a_ca_without_a_key_usage_is_named_as_the_cause(needs_etcd, tmp_path, strictly):
    files = made_by_the_recipe(tmp_path, ("-addext keyUsage=critical,keyCertSign,cRLSign", ""))
    cause = r"(?i)does not include key usage extension.*Python 3\.13.*keyUsage=critical,keyCertSign"
    with SteeredEtcd(tmp_path, keys=tmp_path) as etcd:
        with pytest.raises(EtcdError, match=cause):
            new_store(etcd.url, tmp_path, tls=files)
        # The command line fails in the handshake, so any server with this certificate will do.
        done = CliRunner().invoke(main, ["show", "status", "--url", etcd.url, "--ca", str(files["ca"])])
    assert re.search(cause, done.output)


def test_an_etcd_whose_gateway_cannot_log_in_is_named_as_the_cause(needs_etcd, tmp_path):
    (client := tmp_path / "client").mkdir()
    files = made_by_the_recipe(client)
    made_by_the_recipe(tmp_path, ("serverAuth,clientAuth", "serverAuth"))
    for folder, other in (client, tmp_path), (tmp_path, client):
        (folder / "both.pem").write_text((folder / "ca.pem").read_text() + (other / "ca.pem").read_text())
    etcd = SteeredEtcd(tmp_path, f"--trusted-ca-file={tmp_path}/both.pem", keys=tmp_path)
    with etcd, pytest.raises(EtcdError, match="etcd's own certificate, so that must allow clientAuth"):
        new_store(etcd.url, tmp_path, tls=files | {"ca": client / "both.pem"})


@pytest.mark.parametrize(
    "words",
    [
        "connection closed",
        "transport is closing",
        "use of closed network connection",
        'connection error: desc = "transport: failed to write client preface: connection reset by peer"',
        'connection error: desc = "transport: authentication handshake failed: tls: bad certificate"',
    ],
)
def test_a_gateway_that_is_shut_out_is_named_at_whichever_moment_it_was(words):
    error = Etcd3Exception(json.dumps({"message": words}), "Service Unavailable")
    assert cause(error, has_tls=True).endswith("must allow clientAuth")


def test_an_error_of_etcds_own_is_not_blamed_on_its_certificate():
    error = Etcd3Exception(json.dumps({"message": "etcdserver: no leader"}), "Service Unavailable")
    assert cause(error, has_tls=True) == "etcdserver: no leader"
