"""Request bodies, as they cross the real HTTP server."""

import json
import socket

import pytest

from controller.api.server import MAX_REQUEST
from tests.fabric.process import Controller

ENTRY = json.dumps({"switch": 7}).encode()


@pytest.fixture(scope="module", params=["os-ken", "ryu"])
def controller(request, tmp_path_factory):
    with Controller(tmp_path_factory.mktemp("server"), {}, "--framework", request.param) as started:
        yield started
    assert "Traceback" not in started.log()


def in_chunks(body, size):
    return (body[at : at + size] for at in range(0, len(body), size))


@pytest.mark.parametrize(
    ("length", "chunk"),
    [(MAX_REQUEST + 1, 1000), (MAX_REQUEST + 1, MAX_REQUEST), (70_000, 7), (2**23, 2**23), (2**23, None)],
)
def test_a_body_past_the_limit_is_refused_though_its_start_would_do(controller, length, chunk):
    body = ENTRY.ljust(length)
    status, answer = controller.request("POST", "drain/switches", in_chunks(body, chunk) if chunk else body)
    assert (status, "exceeds" in answer["error"], controller.get("drain/switches")) == (413, True, [])


def test_a_chunked_body_of_the_limit_is_applied(controller):
    assert controller.request("POST", "drain/switches", in_chunks(ENTRY.rjust(MAX_REQUEST), 999))[0] == 201
    assert controller.get("drain/switches") == [{"switch": 7}]
    assert controller.request("DELETE", "drain/switches", in_chunks(ENTRY, 1))[0] == 204


@pytest.mark.parametrize("rest", [b"", b"5\r\n ", b"-1\r\n\r\n", b"1\r\n  \r\n0\r\n\r\n"])
def test_a_chunked_body_that_is_cut_short_or_malformed_is_refused(controller, rest):
    head = (
        "POST /api/v1/drain/switches HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n"
        f"Authorization: Bearer {controller.token()}\r\n\r\n{len(ENTRY):x}\r\n"
    )
    with socket.create_connection(("127.0.0.1", controller.api_port), timeout=60) as client:
        client.sendall(head.encode() + ENTRY + b"\r\n" + rest)
        client.shutdown(socket.SHUT_WR)
        with client.makefile("rb") as file:
            answer = file.read()
    assert answer.startswith(b"HTTP/1.1 400")
    assert b"malformed or cut short" in answer
    assert controller.get("drain/switches") == []
