"""The routes for looking after a network: failures to be tried, backups, and switches that are gone."""

import logging
import threading

import flask
from flask.typing import ResponseReturnValue

from controller.api.bodies import body
from controller.api.service import Service
from controller.api.whatif import WhatIf
from controller.config.author import record
from controller.config.overrides import KINDS, VERSION, Overrides, SwitchName
from controller.config.replacement import without_switch
from controller.config.running import Settings
from controller.model import switch_name
from controller.network.view import Row
from topologies import InputError
from topologies.document import check

log = logging.getLogger(__name__)


def upkeep(service: Service, settings: Settings) -> flask.Blueprint:
    routes, one_trial = flask.Blueprint("upkeep", __name__), threading.Lock()

    @routes.get("/whatif")
    def whatif() -> ResponseReturnValue:
        with one_trial:
            found = service.ask(lambda: WhatIf(service.pipeline))
            named: Row = service.pipeline.network.naming.beside(service.in_parallel(found.report))
        return named

    @routes.get("/backup")
    def backup() -> ResponseReturnValue:
        if settings.fault:
            flask.abort(409, f"what is stored cannot be read: {settings.fault}")
        stored = settings.overrides.model_copy(update={"switch_names": settings.base.names.switch_names()})
        return flask.Response(stored.model_dump_json(by_alias=True), mimetype="application/json")

    @routes.put("/backup")
    def restore() -> ResponseReturnValue:
        # A member's cluster-state.json holds the same under this key.
        given = body()
        given = given["entries"] if isinstance(given.get("entries"), dict) else given
        if type(version := given.get("version")) is int and version > VERSION:
            raise InputError(f"the backup is of version {version}, and needs a newer fasterdsp")
        new = check(Overrides, given)
        old = settings.replace(lambda present: _after(present, new), is_restore=True)
        record(
            log,
            "the API restored a backup: %s",
            ", ".join(f"{n:,} {kind}" for kind, n in _counts(new).items()),
        )
        return {"before": _counts(old), "after": _counts(new)}

    @routes.delete("/switches")
    def forget() -> ResponseReturnValue:
        dpid, pipeline = check(SwitchName, flask.request.args.to_dict() | body()).switch, service.pipeline
        is_known, is_connected = service.ask(
            lambda: (dpid in pipeline.install.switches(), pipeline.install.is_connected(dpid))
        )
        if is_connected:
            flask.abort(409, "the switch is connected, so it is not gone")
        has_entries = without_switch(settings.overrides, dpid) != settings.overrides
        if not (is_known or has_entries):
            flask.abort(404, "no such switch is known, and nothing is set for it")
        old = (
            settings.replace(lambda present: without_switch(present, dpid))
            if has_entries
            else settings.overrides
        )
        record(log, "the API forgot switch %s", switch_name(dpid))
        service.ask(lambda: service.forget_switch(dpid))
        return {"removed": sum(_counts(old).values()) - sum(_counts(settings.overrides).values())}

    return routes


def _after(present: Overrides, new: Overrides) -> Overrides:
    """A set that changes gets a revision that it has never had, so that a scheduler's If-Match notices."""
    sets = dict(new.stream_sets)
    for name, now in present.stream_sets.items():
        if name in sets:
            revision = max(now.revision, sets[name].revision) + 1
            sets[name] = (
                now
                if now.streams == sets[name].streams
                else sets[name].model_copy(update={"revision": revision})
            )
    return new.model_copy(update={"stream_sets": sets})


def _counts(overrides: Overrides) -> dict[str, int]:
    return {kind: len(getattr(overrides, kind)) for kind in (*KINDS, "stream_sets")}
