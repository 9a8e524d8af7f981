"""The read-only HTTP API."""

from collections.abc import Callable
from typing import Any

import flask
from cheroot import wsgi
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from controller import status
from controller.config.values import Address

Ask = Callable[[status.View], Any]
"""Has the thread that owns the pipeline compute a view. Raises TimeoutError if that thread is stuck."""


def create_app(ask: Ask) -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None)

    @app.get("/healthz")
    def health() -> ResponseReturnValue:
        return {"healthy": ask(lambda pipeline: True)}

    @app.get("/api/v1/<name>")
    def view(name: str) -> ResponseReturnValue:
        if name not in status.VIEWS:
            flask.abort(404, f"expected one of {', '.join(status.VIEWS)}")
        return flask.jsonify(ask(status.VIEWS[name]))

    @app.errorhandler(TimeoutError)
    def busy(error: TimeoutError) -> ResponseReturnValue:
        return {"error": "the controller did not answer in time"}, 503

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> ResponseReturnValue:
        return {"error": error.description}, error.code or 500

    return app


def listen(address: Address, ask: Ask) -> Callable[[], None]:
    """Bind the API's port. Returns the function that serves it for ever."""
    server = wsgi.Server(tuple(address), create_app(ask), numthreads=4, server_name="fasterdsp")
    server.max_request_header_size = server.max_request_body_size = 65536
    server.prepare()
    return server.serve
