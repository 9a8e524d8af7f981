"""The routes that change settings, or say what a change would do."""

import threading
import time
from collections.abc import Callable
from typing import Any

import flask
from flask.typing import ResponseReturnValue
from pydantic import Field

from controller.api.bodies import body
from controller.api.delivery import TAKING_OVER
from controller.api.maintenance import Preview, Subject, find_subject, outcome
from controller.api.service import Service, StartingError
from controller.api.undrain import other_drains
from controller.config.figures import Figures
from controller.config.overrides import KINDS, SwitchName
from controller.config.routing import BothWays, LinkName
from controller.config.running import Settings
from controller.model import Port, switch_name
from controller.network.view import Row
from controller.pipeline import Pipeline
from topologies import InputError
from topologies.document import MisplacedError, Section, check

_PATHS = {
    "receivers": "/static/receivers",
    "sources": "/static/sources",
    "costs": "/costs",
    "drained_links": "/drain/links",
    "drained_switches": "/drain/switches",
}
_DRAINS = "drained_links", "drained_switches"


class _Wait(Section):
    wait: float = Field(ge=0, le=600)


class _Undo(Section):
    undo: bool


def writes(service: Service, settings: Settings) -> flask.Blueprint:
    routes, one_preview = flask.Blueprint("writes", __name__), threading.Lock()

    def listing(kind: str) -> ResponseReturnValue:
        return [_shown(entry) for entry in getattr(settings.overrides, kind)]

    def add(kind: str) -> ResponseReturnValue:
        directions = _directions(kind, given := _given())
        waits = kind in _DRAINS and "wait" in given
        seconds = check(_Wait, {"wait": given.pop("wait")}).wait if waits else 0
        entry = check(KINDS[kind].entry, given)
        subject = _subject(service, entry) if waits else None
        settings.add(kind, *directions(entry))
        answer = {"entry": _shown(entry), "warning": service.ask(lambda: _unknown(service.pipeline, entry))}
        return answer | ({"outcome": _await_drain(service, subject, seconds)} if subject else {}), 201

    def preview(kind: str) -> ResponseReturnValue:
        given = flask.request.args.to_dict()
        undoes = kind in _DRAINS and check(_Undo, {"undo": given.pop("undo", False)}).undo
        entry = check(KINDS[kind].entry, given)
        if undoes:
            return _preview_undrain(service, settings, kind, entry)
        config, subject = settings.including(kind, entry), _subject(service, entry)
        with one_preview:
            found = service.ask(lambda: Preview(service.pipeline, config, subject, kind in _DRAINS))
            named: Row = service.pipeline.network.naming.beside(service.in_parallel(found.report))
        return named

    def remove(kind: str) -> ResponseReturnValue:
        entry, name = KINDS[kind]
        given, rest = _given(), entry.model_fields.keys() - name.model_fields.keys()
        directions = _directions(kind, given)
        named = {key: value for key, value in given.items() if key not in rest}
        wanted = check(name, named)
        ways = service.ask(lambda: _spellings(service.pipeline, kind, wanted))
        if not settings.remove(kind, *(each for way in ways for each in directions(way))):
            flask.abort(404, "no such entry was set through the API; the file's are changed in the file")
        return "", 204

    for kind, path in _PATHS.items():
        for method, function in ("GET", listing), ("POST", add), ("DELETE", remove):
            routes.add_url_rule(path, f"{method}-{kind}", function, methods=[method], defaults={"kind": kind})
        if kind in (*_DRAINS, "costs"):
            routes.add_url_rule(f"/preview{path}", f"preview-{kind}", preview, defaults={"kind": kind})

    @routes.put("/figures")
    def figures() -> ResponseReturnValue:
        settings.set_figures(check(Figures, _given()))
        return "", 204

    @routes.post("/reload")
    def reload() -> ResponseReturnValue:
        return {"needs_restart": settings.reload(), "state_fault": settings.fault}

    return routes


def _preview_undrain(service: Service, settings: Settings, kind: str, entry: Any) -> Row:
    ways, subject = service.ask(
        lambda: (_spellings(service.pipeline, kind, entry), find_subject(service.pipeline, entry))
    )
    rest = before = settings.overrides
    for way in ways:
        rest = rest.without(kind, way)
    reasons = other_drains(entry, subject.links if subject else frozenset(), settings.base.drain, rest)
    found = {"removes": rest != before, "obstacles": [{"reason": text} for text in reasons]}
    named: Row = service.pipeline.network.naming.beside(found)
    return named


def _spellings(pipeline: Pipeline, kind: str, cable: Any) -> list[Section]:
    """One cable can be named from either end, and without its port if it is the only one."""
    if kind != "drained_links" or cable.from_port is None or not (subject := find_subject(pipeline, cable)):
        return [cable]
    whole = cable.model_copy(update={"from_port": None})
    if find_subject(pipeline, whole) == subject:
        return [whole]
    ends = ({"tail": tail.dpid, "head": head.dpid, "from_port": tail.number} for tail, head in subject.links)
    return [cable.model_copy(update=fields) for fields in ends]


def _subject(service: Service, entry: Any) -> Subject:
    subject, is_early = service.ask(
        lambda: (find_subject(service.pipeline, entry), service.pipeline.install.is_taking_over())
    )
    if not subject and is_early:
        raise StartingError(f"{TAKING_OVER}, so nothing was changed; try again in a moment")
    if not subject:
        why = "no such switch is known" if isinstance(entry, SwitchName) else "no such cable is known"
        flask.abort(404, f"{why}, so nothing was changed")
    return subject


def _await_drain(service: Service, subject: Subject, seconds: float) -> Any:
    deadline = time.monotonic() + seconds
    while True:
        began = time.monotonic()
        report, is_final = service.ask(lambda: outcome(service.pipeline, subject))
        if is_final or time.monotonic() >= deadline:
            return service.pipeline.network.naming.beside(report)
        # With thousands of streams, asking takes time from moving them.
        time.sleep(min(max(0.05, 5 * (time.monotonic() - began)), 2))


def _given() -> dict[str, Any]:
    """The fields of the query and of the body."""
    fields = body()
    if any(isinstance(value, bool) for key, value in fields.items() if key != "both"):
        raise InputError("expected a JSON object of texts, numbers and lists")
    return flask.request.args.to_dict() | fields


def _directions(kind: str, given: dict[str, Any]) -> Callable[[Any], list[Any]]:
    """Takes a cost's `both` out of its fields. The result gives an entry, and its way back if meant."""
    ways = check(
        BothWays, {key: given.pop(key) for key in BothWays.model_fields if key in given and kind == "costs"}
    )

    def directions(entry: Any) -> list[Any]:
        try:
            back = ways.way_back(entry) if kind == "costs" else {}
        except MisplacedError as error:
            raise InputError(f"{error.place[0]}: {error}") from None
        return [entry, entry.model_copy(update=back)] if ways.both else [entry]

    return directions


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
