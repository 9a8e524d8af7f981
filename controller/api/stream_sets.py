"""The routes of stream sets."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

import flask
from flask.typing import ResponseReturnValue
from pydantic import Field

from controller.api import set_changes, set_status
from controller.api.bodies import body
from controller.api.service import Service
from controller.api.views import View
from controller.config import Config
from controller.config.author import record
from controller.config.running import Settings
from controller.config.stream_sets import Salvo, SetName, SetStream, Streams, StreamSet
from controller.network.view import Row
from topologies.document import Section, check

log = logging.getLogger(__name__)

_SLICE, _PAUSE = 0.001, 0.002
_MOST_LISTED, _MOST_LOGGED = 1000, 10
_ROWS = View(lambda pipeline: (), set_status.stream_row)


class _Request(Section):
    name: SetName
    wait: float = Field(default=0, ge=0, le=600)
    dry_run: bool = False


def stream_sets(service: Service, settings: Settings) -> flask.Blueprint:
    routes = flask.Blueprint("stream_sets", __name__)

    def answer(name: str, revision: int | None, streams: Sequence[SetStream], **more: Any) -> flask.Response:
        rows = [row for part in _ROWS.slices(service, list(streams)) for row in part]
        response = flask.jsonify(name=name, revision=revision, streams=rows, **more)
        response.set_etag(str(revision or 0))
        return response

    def change(name: str, edit: Callable[[StreamSet | None], list[SetStream] | None], is_whole: bool) -> Any:
        """`is_whole` says that the answer has all streams, and not only those that have changed."""
        asked, found, refused = _request(name), list[set_changes.Change](), list[Row]()
        revisions = list[int | None]()

        def edited(old: StreamSet | None) -> list[SetStream] | None:
            _check_revision(old)
            revisions.append(old.revision if old else None)
            found.extend(set_changes.changes(old.streams if old else [], (streams := edit(old)) or []))
            return streams

        def approve(config: Config) -> bool:
            refused.extend(set_changes.misfits(service, config, found))
            return not (refused or asked.dry_run)

        new, changes = settings.change_set(name, edited, approve), set_changes.difference(found)
        if refused:
            first = f"{refused[0]['group']} to port {refused[0]['port']}: {refused[0]['reason']}"
            why = f"nothing was changed, as {len(refused):,} of the receivers would not fit, such as {first}"
            return {
                "error": why,
                "refused": refused[:_MOST_LISTED],
                "changes": changes,
                "revision": revisions[0],
            }, 409
        if asked.dry_run:
            return answer(name, revisions[0], (), changes=changes)
        if (revision := new.revision if new else None) != revisions[0]:
            _log(name, new, changes)
        shown = new.streams if new and is_whole else [stream for each in found if (stream := each.new)]
        _wait(service, shown, asked.wait)
        return answer(name, revision, shown, changes=changes)

    @routes.get("/stream-sets")
    def listing() -> ResponseReturnValue:
        return [
            {"name": name, "revision": each.revision, "streams": len(each.streams)}
            | {"receivers": sum(len(stream.receivers) for stream in each.streams)}
            for name, each in sorted(settings.overrides.stream_sets.items())
        ]

    @routes.get("/stream-sets/<name>")
    def get(name: str) -> ResponseReturnValue:
        seconds, found = _request(name).wait, _existing(settings.overrides.stream_sets.get(name))
        _wait(service, found.streams, seconds)
        return answer(name, found.revision, found.streams)

    @routes.put("/stream-sets/<name>")
    def put(name: str) -> Any:
        given = check(Streams, _as_given(body())).streams

        def edit(old: StreamSet | None) -> list[SetStream]:
            """A stream that has not changed stays the same object, which makes comparing settings quick."""
            known = {stream.group: stream for stream in old.streams} if old else {}
            return [known[stream.group] if known.get(stream.group) == stream else stream for stream in given]

        return change(name, edit, True)

    @routes.patch("/stream-sets/<name>")
    def patch(name: str) -> Any:
        salvo = check(Salvo, body())
        return change(name, lambda old: salvo.applied(_existing(old).streams), False)

    @routes.delete("/stream-sets/<name>")
    def delete(name: str) -> Any:
        def edit(old: StreamSet | None) -> None:
            _existing(old)

        return change(name, edit, False)

    return routes


def _request(name: str) -> _Request:
    return check(_Request, flask.request.args.to_dict() | {"name": name})


def _existing(found: StreamSet | None) -> StreamSet:
    return found or flask.abort(404, "there is no stream set of this name")


def _check_revision(old: StreamSet | None) -> None:
    """A set that does not exist is at revision 0."""
    revision, request = str(old.revision if old else 0), flask.request
    is_other = "If-Match" in request.headers and not (
        request.if_match.is_strong(revision) or (old and request.if_match.star_tag)
    )
    if is_other or (old and request.if_none_match.contains(revision)):
        flask.abort(412, f"nothing was changed, as the set is at revision {revision}")


def _as_given(given: dict[str, Any]) -> dict[str, Any]:
    """An answer may be edited and sent back, so what only answers have is passed over."""

    def without(row: Any, *keys: str) -> Any:
        return {key: value for key, value in row.items() if key not in keys} if isinstance(row, dict) else row

    if "revision" not in given or not isinstance(given.get("streams"), list):
        return given
    streams = [without(stream, "state") for stream in given["streams"]]
    for stream in streams:
        if isinstance(stream, dict) and isinstance(stream.get("receivers"), list):
            stream["receivers"] = [without(each, "status", "reason") for each in stream["receivers"]]
    return dict(without(given, "name", "revision", "changes"), streams=streams)


def _wait(service: Service, streams: Sequence[SetStream], seconds: float) -> None:
    """Each look stops at the first stream that is not at rest, and so takes little time from routing."""
    waiting, start = list(streams)[::-1], time.monotonic()

    def look() -> bool:
        end = time.perf_counter() + _SLICE
        while waiting and set_status.is_at_rest(service.pipeline, waiting[-1]):
            waiting.pop()
            if time.perf_counter() > end:
                return True
        return not waiting

    while waiting and (spent := time.monotonic() - start) < seconds:
        if not service.ask(look):
            time.sleep(min(max(_PAUSE, spent / 20), 0.1))


def _log(name: str, new: StreamSet | None, changes: Row) -> None:
    def listed(rows: list[Row]) -> str:
        words = [
            row["group"] + (f" at {row['port']}" if "port" in row else "") for row in rows[:_MOST_LOGGED]
        ]
        return ", ".join(words) + f" and {len(rows) - _MOST_LOGGED:,} more" * (len(rows) > _MOST_LOGGED)

    parts = "".join(f"; {key} {listed(rows)}" for key, rows in changes.items() if rows)
    outcome = (
        f"brought the stream set {name} to revision {new.revision}"
        if new
        else f"removed the stream set {name}"
    )
    record(log, "the API %s%s", outcome, parts)
