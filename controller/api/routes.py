"""The WSGI application."""

import contextlib
import functools
import re
from pathlib import Path
from typing import Any

import flask
import yaml
from flask.typing import ResponseReturnValue
from prometheus_client import CONTENT_TYPE_LATEST
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from controller.api.access import Doorkeeper, Gate
from controller.api.bodies import limit_for
from controller.api.cluster import add_cluster
from controller.api.history import History
from controller.api.metrics import Metrics
from controller.api.reads import reads
from controller.api.service import ClusterSource, Service, StartingError
from controller.api.stream_sets import stream_sets
from controller.api.upkeep import upkeep
from controller.api.writes import writes
from controller.config.author import TOKEN
from controller.config.directory import accepting
from controller.config.running import Settings
from controller.config.store import StoreError, StoreUnavailableError
from topologies import InputError

_OPEN = "health", "ready", "page", "static"
"""These tell nothing of the network."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@functools.cache
def openapi() -> Any:
    return yaml.safe_load(Path(__file__).with_name("openapi.yaml").read_text(encoding="utf-8"))


def create_app(
    service: Service,
    settings: Settings,
    history: History,
    metrics: Metrics,
    gate: Doorkeeper | Gate,
    cluster: ClusterSource | None = None,
) -> flask.Flask:
    app = flask.Flask(__name__, static_folder="page")
    changing = (build(service, settings) for build in (writes, stream_sets, upkeep))
    for routes in reads(service, settings, history, cluster), *changing:
        app.register_blueprint(routes, url_prefix="/api/v1")
    app.add_url_rule("/api/v1/openapi.json", "openapi", lambda: openapi())

    @app.get("/")
    def page() -> ResponseReturnValue:
        return app.send_static_file("index.html")

    @app.get("/healthz")
    def health() -> ResponseReturnValue:
        return {"healthy": service.ask(lambda: True)}

    @app.get("/metrics")
    def prometheus() -> ResponseReturnValue:
        return flask.Response(metrics.text(), content_type=CONTENT_TYPE_LATEST)

    @app.before_request
    def check_access() -> None:
        flask.request.max_content_length = limit_for(flask.request.path)
        TOKEN.set(None if flask.request.endpoint in _OPEN else gate.check(flask.request))

    add_cluster(app, service, cluster)

    @app.before_request
    def accept_names() -> None:
        flask.g.names = contextlib.ExitStack()
        ipv6 = re.search(
            rb'(?i)"group" *: *" *ff', flask.request.get_data()
        ) or ":" in flask.request.args.get("group", "")
        flask.g.names.enter_context(accepting(service.pipeline.network.naming, bool(ipv6)))

    app.teardown_request(lambda error: flask.g.pop("names", contextlib.ExitStack()).close())

    @app.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> ResponseReturnValue:
        headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
        if error.code == RequestEntityTooLarge.code:
            error.description = f"the body exceeds the limit of {limit_for(flask.request.path) // 1024:,} KiB"
        return {"error": error.description}, error.code or 500, headers

    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(StoreError, lambda error: ({"error": str(error)}, 409))
    for passing in StoreUnavailableError, StartingError:
        app.register_error_handler(passing, lambda error: ({"error": str(error)}, 503))
    app.register_error_handler(
        TimeoutError, lambda error: ({"error": "the controller is not answering"}, 503)
    )
    return app
