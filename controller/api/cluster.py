"""What a cluster adds to the API: its members, readiness, and the way from a standby to the leader."""

from typing import Any

import flask
from flask.typing import ResponseReturnValue

from controller.api.service import ClusterSource, Service

_ALONE: dict[str, Any] = dict.fromkeys(("name", "leader", "leader_api")) | {
    "generation": 0,
    "has_etcd": False,
    "members": [],
    "alarms": [],
}
_OWN = "reads.status", "reads.events", "writes.reload"
"""The routes of the API proper that each member answers for itself."""


def report(cluster: ClusterSource | None) -> dict[str, Any]:
    return cluster.report if cluster else _ALONE


def add_cluster(app: flask.Flask, service: Service, cluster: ClusterSource | None) -> None:
    app.add_url_rule("/api/v1/cluster", "cluster", lambda: report(cluster))

    @app.get("/readyz")
    def ready() -> ResponseReturnValue:
        is_leader = service.ask(lambda: service.pipeline.install.is_leader())
        return {"ready": True} if is_leader else ({"error": "this controller is a standby"}, 503)

    @app.before_request
    def send_to_leader() -> ResponseReturnValue | None:
        request = flask.request
        if not (cluster and request.blueprint) or request.endpoint in _OWN:
            return None
        if service.ask(lambda: service.pipeline.install.is_leader()):
            return None
        found, standby = cluster.report, "this controller is a standby, and"
        leader, url = found["leader"], found["leader_api"]
        if not leader or leader == found["name"]:
            return {"error": f"{standby} there is no leader at present"}, 503, {"Retry-After": "1"}
        if not url or [member["api"] for member in found["members"]].count(url) > 1:
            why = (
                f"{standby} the leader {leader} has no address of its own for its API; set cluster.advertise"
            )
            return {"error": why}, 503
        where = url + request.full_path.removesuffix("?")
        return {"error": f"{standby} the leader is {leader}, at {url}"}, 307, {"Location": where}
