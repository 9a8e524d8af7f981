"""The routes that change nothing."""

import json
import time
from collections.abc import Iterator
from typing import Any

import flask
from flask.typing import ResponseReturnValue
from pydantic import Field

from controller.api import views
from controller.api.cluster import report
from controller.api.service import ClusterSource, EventLog, Service
from controller.api.trace import Question, Trace
from controller.config.running import Settings
from controller.config.values import Group, Unicast, Vlan
from controller.network.view import Row
from topologies.document import Section, check

_SLICE = 0.001
"""The seconds that a list may take from the routing thread at a time."""
_COUNTER_WAIT = 1.0


class _Listing(Section):
    limit: int | None = Field(default=None, ge=0)


class _GroupListing(_Listing):
    group: Group | None = None
    vlan: Vlan | None = None


class _StreamListing(_GroupListing):
    source: Unicast | None = None


class _Events(_Listing):
    after: int = 0


_LISTINGS = {"groups": _GroupListing, "streams": _StreamListing, "trees": _StreamListing}


def reads(
    service: Service, settings: Settings, journal: EventLog, cluster: ClusterSource | None = None
) -> flask.Blueprint:
    routes = flask.Blueprint("reads", __name__)

    @routes.get("/status")
    def status() -> ResponseReturnValue:
        faults = {"state_fault": settings.fault, "alarms": report(cluster)["alarms"]}
        return service.ask(lambda: views.status(service.pipeline)) | faults

    def listing(name: str) -> ResponseReturnValue:
        wanted = check(_LISTINGS.get(name, _Listing), flask.request.args.to_dict()).model_dump(
            exclude_none=True
        )
        view, limit = views.VIEWS[name], wanted.pop("limit", None)
        keys = service.ask(lambda: list(view.keys(service.pipeline)))
        for field, value in wanted.items():
            keys = [key for key in keys if getattr(key, field) == value]
        return flask.Response(_rows(service, view, sorted(keys)[:limit]), mimetype="application/json")

    for name in views.VIEWS:
        routes.add_url_rule(f"/{name}", name, listing, defaults={"name": name})

    @routes.get("/events")
    def events() -> ResponseReturnValue:
        wanted = check(_Events, flask.request.args.to_dict())
        found = [event for event in list(journal.events) if event["id"] > wanted.after]
        return found[::-1][: wanted.limit][::-1]

    @routes.get("/trace")
    def trace() -> ResponseReturnValue:
        question = check(Question, flask.request.args.to_dict())
        found = service.ask(lambda: Trace(service.pipeline, question))
        deadline = time.monotonic() + _COUNTER_WAIT
        while not found.is_complete() and time.monotonic() < deadline:
            time.sleep(0.005)
        return found.report()

    return routes


def _rows(service: Service, view: views.View, keys: list[Any]) -> Iterator[str]:
    """A JSON list, made as the client takes it."""
    waiting, separator = keys[::-1], ""

    def take_slice() -> list[Row]:
        rows, end = [], time.perf_counter() + _SLICE
        while waiting and time.perf_counter() < end:
            if row := view.row(service.pipeline, waiting.pop()):
                rows.append(row)
        return rows

    yield "["
    while waiting:
        if rows := service.ask(take_slice):
            yield separator + json.dumps(rows, separators=(",", ":"))[1:-1]
            separator = ","
    yield "]\n"
