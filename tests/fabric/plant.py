"""The real API and state file, on the fake network. Its clock runs whenever the API asks something."""

import random

from controller.api.access import Gate
from controller.api.history import History
from controller.api.metrics import Metrics
from controller.api.routes import create_app
from controller.config.running import Settings
from controller.config.store import Store
from controller.pipeline import Pipeline
from tests.fabric.world import World

TOKEN = "a-token-for-the-tests"


def leaf_spine(leaves, spines, link="100Gbps"):
    """The leaves come first."""
    return [(leaf, leaves + spine, link) for leaf in range(1, leaves + 1) for spine in range(1, spines + 1)]


def stream(number, source, *receivers, **more):
    origin = {"port": f"{source}:1", "address": f"10.0.0.{source}"}
    return {"group": group(number), "source": origin, "receivers": [f"{n}:1" for n in receivers]} | more


def group(number):
    return f"239.7.{number // 250}.{number % 250}"


class Plant(World):
    refused_connections = 0

    def __init__(self, folder, cables, config=None, seed=0):
        self.store, self.pace = Store(folder), 0.1
        super().__init__(cables, {"discovery": {"flap_half_life": 0}} | (config or {}), seed)

    def start(self, switches=None):
        self.stop()
        self.pipeline = Pipeline(self.config(), random.Random(self.random.random()))
        self.kept = Settings(
            None, self.config(), self.store, lambda new: self.pipeline.configure(new, self.now)
        )
        app = create_app(self, self.kept, History(), Metrics(self), Gate(TOKEN, True))
        self.client = app.test_client()
        for dpid in self.switches:
            self.connect(dpid)

    def ask(self, question):
        self.run(self.pace)
        return question()

    def in_parallel(self, work):
        return work()

    def forget_switch(self, dpid):
        self.pipeline.forget_switch(dpid, self.now)

    def request(self, method, path, body=None, **headers):
        headers["Authorization"] = f"Bearer {TOKEN}"
        answer = self.client.open(f"/api/v1/{path}", method=method, json=body, headers=headers)
        return answer.status_code, answer.json

    def get(self, path):
        status, answer = self.request("GET", path)
        assert status == 200, answer
        return answer

    def put(self, *streams, name="studio"):
        status, answer = self.request("PUT", f"stream-sets/{name}?wait=30", {"streams": list(streams)})
        assert status == 200, answer
        self.settle()
        return answer

    def take(self, *switches, query="?wait=30"):
        """Each is a host, and the numbers of its old and its new stream."""
        body = {
            verb: [{"port": f"{each[0]}:1", "group": group(each[at])} for each in switches]
            for at, verb in ((1, "disconnect"), (2, "connect"))
        }
        return self.request("PATCH", f"stream-sets/studio{query}", body)
