"""A real etcd for a test's controllers, whose leases run out only when the test says so."""

from etcd3gw.client import Etcd3Client
from etcd3gw.lease import Lease

from mininet_scripts.waiting import wait_for
from tests.fabric.process import Etcd

LEASE = 60
"""So that a slow machine changes no leader."""


class SteeredEtcd(Etcd):
    def __init__(self, folder, *options, keys=None):
        super().__init__(folder, keys)
        self._options += ["--heartbeat-interval=10", "--election-timeout=100", *options]
        self.client = Etcd3Client("127.0.0.1", int(self.url.rpartition(":")[2]), api_path="/v3/")
        self.client.session.trust_env = False

    def call(self, path, **fields):
        return self.client.post(self.client.get_url(path), json=fields)

    def expire_leader(self):
        ((_, key),) = self.client.get("/fasterdsp/election/leader", metadata=True)
        Lease(int(key["lease"]), self.client).revoke()

    def fill(self):
        """With something else's data. It needs a small --quota-backend-bytes."""

        def is_refused():
            try:
                self.client.put("/ballast", bytes(2**18))
            except Exception as error:
                return "space exceeded" in error.detail_text
            return False

        wait_for(is_refused, "etcd to fill up", 60)

    def make_room(self):
        """As docs/cluster.md says."""
        self.client.delete("/ballast")
        self.call("kv/compaction", revision=self.client.status()["header"]["revision"], physical=True)
        self.call("maintenance/defragment")
        for alarm in self.call("maintenance/alarm", action="GET")["alarms"]:
            self.call("maintenance/alarm", action="DEACTIVATE", **alarm)


def row(controller, name):
    return next((row for row in controller.get("cluster")["members"] if row["name"] == name), {})


def wait_for_role(controller, role):
    wait_for(lambda: controller.get("status")["role"] == role, f"the role {role}", 60)


def wait_for_alarm(controller, text):
    wait_for(lambda: text in "\n".join(controller.get("status")["alarms"]), repr(text), 60)
