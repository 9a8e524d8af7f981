"""The routes that change settings."""

import json
from typing import Any

import flask
from flask.typing import ResponseReturnValue

from controller.api.service import Service
from controller.config.figures import Figures
from controller.config.overrides import KINDS, SwitchName
from controller.config.routing import LinkName
from controller.config.running import Settings
from controller.model import Port, switch_name
from controller.pipeline import Pipeline
from topologies import InputError
from topologies.document import Section, check

_PATHS = {
    "receivers": "/static/receivers",
    "sources": "/static/sources",
    "costs": "/costs",
    "drained_links": "/drain/links",
    "drained_switches": "/drain/switches",
}


def writes(service: Service, settings: Settings) -> flask.Blueprint:
    routes = flask.Blueprint("writes", __name__)

    def listing(kind: str) -> ResponseReturnValue:
        return [_shown(entry) for entry in getattr(settings.overrides, kind)]

    def add(kind: str) -> ResponseReturnValue:
        entry = check(KINDS[kind].entry, _given())
        settings.add(kind, entry)
        return {
            "entry": _shown(entry),
            "warning": service.ask(lambda: _unknown(service.pipeline, entry)),
        }, 201

    def remove(kind: str) -> ResponseReturnValue:
        entry, name = KINDS[kind]
        given, rest = _given(), entry.model_fields.keys() - name.model_fields.keys()
        named = {key: value for key, value in given.items() if key not in rest}
        if not settings.remove(kind, check(name, named)):
            flask.abort(404, "no such entry was set through the API; the file's are changed in the file")
        return "", 204

    for kind, path in _PATHS.items():
        for method, function in ("GET", listing), ("POST", add), ("DELETE", remove):
            routes.add_url_rule(path, f"{method}-{kind}", function, methods=[method], defaults={"kind": kind})

    @routes.put("/figures")
    def figures() -> ResponseReturnValue:
        settings.take_figures(check(Figures, _given()))
        return "", 204

    @routes.post("/reload")
    def reload() -> ResponseReturnValue:
        return {"needs_restart": settings.reload(), "state_fault": settings.fault}

    return routes


def _given() -> dict[str, Any]:
    """The fields of the query and of the body, whatever type the body claims."""
    try:
        body = json.loads(flask.request.get_data() or "{}")
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not JSON: {error}") from None
    if not isinstance(body, dict) or any(isinstance(value, bool) for value in body.values()):
        raise InputError("expected a JSON object of texts, numbers and lists")
    return flask.request.args.to_dict() | body


def _shown(entry: Section) -> dict[str, Any]:
    return entry.model_dump(mode="json", by_alias=True)


def _unknown(pipeline: Pipeline, entry: Section) -> str | None:
    """An entry may come before what it names, but that is more often a slip."""
    network = pipeline.network
    if isinstance(entry, SwitchName):
        is_known = network.ports(entry.switch) is not None
        return None if is_known else f"switch {switch_name(entry.switch)} is not known at present"
    if isinstance(entry, LinkName):
        keys = {
            (tail.dpid, head.dpid, number) for tail, head in network.links() for number in (None, tail.number)
        }
        return None if entry.key in keys else "no such link is up at present"
    port: Port = dict(entry)["port"]
    is_known = any(row["port"] == port.number for row in network.ports(port.dpid) or ())
    return None if is_known else f"port {port} is not known at present"
