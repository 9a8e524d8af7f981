"""The routes that change nothing."""

import json
import time
from collections.abc import Iterator
from typing import Any

import flask
from flask.typing import ResponseReturnValue
from pydantic import Field

from controller.api import rates, redundancy, views
from controller.api.cluster import report
from controller.api.events import EventQuery, event_rows
from controller.api.history import History
from controller.api.service import ClusterSource, Service
from controller.api.trace import Question, Trace
from controller.config.running import Settings
from controller.config.values import Group, PortName, Switch, Unicast, Vlan
from controller.model import Port, VlanGroup
from controller.pipeline import Pipeline
from topologies import InputError
from topologies.document import Section, check

_COUNTER_WAIT = 1.0


class _Listing(Section):
    limit: int | None = Field(default=None, ge=0)


class _GroupListing(_Listing):
    group: Group | None = None
    vlan: Vlan | None = None


class _StreamListing(_GroupListing):
    source: Unicast | None = None


class _Load(Section):
    """A switch, one of its ports, or a stream."""

    switch: Switch | None = None
    port: PortName | None = None
    group: Group | None = None
    source: Unicast | None = None
    vlan: Vlan = 0


_LISTINGS = {
    "groups": _GroupListing,
    "sourceless-groups": _GroupListing,
    "streams": _StreamListing,
    "trees": _StreamListing,
    "pairs": _StreamListing,
}


def reads(
    service: Service, settings: Settings, history: History, cluster: ClusterSource | None = None
) -> flask.Blueprint:
    routes = flask.Blueprint("reads", __name__)

    @routes.get("/status")
    def status() -> ResponseReturnValue:
        faults = {"state_fault": settings.fault, "alarms": report(cluster)["alarms"]}
        found = service.ask(lambda: views.status(service.pipeline))
        return found | faults | {"warnings": settings.warnings + found["warnings"]}

    def listing(name: str) -> ResponseReturnValue:
        wanted = check(_LISTINGS.get(name, _Listing), flask.request.args.to_dict()).model_dump(
            exclude_none=True
        )
        view, limit = views.VIEWS[name], wanted.pop("limit", None)
        keys = service.ask(lambda: list(view.keys(service.pipeline)))
        for field, value in wanted.items():
            if name == "pairs":
                keys = [key for key in keys if value in redundancy.either(service.pipeline, key, field)]
            else:
                keys = [key for key in keys if getattr(key, field) == value]
        return flask.Response(_rows(service, view, sorted(keys)[:limit]), mimetype="application/json")

    for name in views.VIEWS:
        routes.add_url_rule(f"/{name}", name, listing, defaults={"name": name})

    @routes.get("/events")
    def events() -> ResponseReturnValue:
        query = check(EventQuery, flask.request.args.to_dict())
        return event_rows(history, query, service.pipeline.network.naming)

    @routes.get("/load")
    def load() -> ResponseReturnValue:
        wanted = check(_Load, flask.request.args.to_dict())
        samples = service.ask(
            lambda: service.pipeline.network.recent_rates(_measured(service.pipeline, wanted))
        )
        return [{"age": round(age, 1), "rate": round(rate)} for age, rate in samples]

    @routes.get("/trace")
    def trace() -> ResponseReturnValue:
        question = check(Question, flask.request.args.to_dict())
        found, end = (
            service.ask(lambda: Trace(service.pipeline, question)),
            time.monotonic() + question.seconds,
        )
        while found.is_arriving() and time.monotonic() < end:
            time.sleep(rates.PERIOD)
            service.ask(found.sample)
        deadline = time.monotonic() + _COUNTER_WAIT
        while not found.is_complete() and time.monotonic() < deadline:
            time.sleep(0.005)
        named: ResponseReturnValue = service.pipeline.network.naming.beside(found.report())
        return named

    return routes


def _measured(pipeline: Pipeline, wanted: _Load) -> list[Any]:
    network = pipeline.network
    if [wanted.switch, wanted.port, wanted.group].count(None) != 2:
        raise InputError("expected one of switch, port and group")
    if wanted.switch is not None:
        return [Port(wanted.switch, row["port"]) for row in network.ports(wanted.switch) or ()]
    streams = network.streams(VlanGroup(wanted.group, wanted.vlan)) if wanted.group else ()
    return [
        wanted.port,
        *(feed for s in streams if wanted.source in (None, s.source) for feed in network.feeds(s)),
    ]


def _rows(service: Service, view: views.View, keys: list[Any]) -> Iterator[str]:
    """A JSON list, made as the client takes it."""
    yield "["
    for number, rows in enumerate(view.slices(service, keys)):
        named = service.pipeline.network.naming.beside(rows)
        yield "," * bool(number) + json.dumps(named, separators=(",", ":"))[1:-1]
    yield "]\n"
