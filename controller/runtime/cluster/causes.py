"""Saying why a request to etcd failed, and what would mend it."""

import contextlib
import json
import re

from etcd3gw.exceptions import ConnectionTimeoutError

from controller.config.tls import certificate_advice

FULL = "database space exceeded"
_CONNECTION = re.compile(
    r"""\[Errno -?\d+\] ([^'"]+)|\[SSL\S* ?\w*\] ([^(]+)|"""
    r"(EOF occurred|closed connection|Connection reset|Broken pipe)"
)
_HUNG_UP = re.compile(
    "eof occurred|closed connection|connection reset|broken pipe|wrong version|certificate required|"
    "alert bad certificate"
)
_FAILED = "Service Unavailable", "Internal Server Error"
_FROM_ETCD = "etcdserver:", "mvcc:", "auth:", "context "
"""Any other failure is of the gateway's own connection to etcd, in words that depend on its moment."""


def cause(error: Exception, has_tls: bool) -> str:
    if isinstance(error, ConnectionTimeoutError):
        return "no answer in time"
    detail = str(getattr(error, "detail_text", None) or error)
    # The client gives the status of an answer as the error's only argument.
    status = error.args[0] if getattr(error, "detail_text", None) and error.args else None
    return _of_answer(str(status), detail, has_tls) if status else _of_connection(detail, has_tls)


def _of_answer(status: str, body: str, has_tls: bool) -> str:
    if status == "Not Found" and not body.startswith("{"):
        return (
            "404 not found, so its JSON gateway is off; set enable-grpc-gateway: true in etcd's configuration"
        )
    with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
        body = str(json.loads(body)["message"])
    text = " ".join(body.split()).lower()[:200] or status.lower()
    if "user name is empty" in text:
        return "it wants a user; set cluster.user and cluster.password_file"
    if has_tls and status in _FAILED and not text.startswith(_FROM_ETCD):
        return (
            f"{text}; etcd's JSON gateway logs in with etcd's own certificate, so that must allow clientAuth"
        )
    return text


def _of_connection(detail: str, has_tls: bool) -> str:
    if not (found := _CONNECTION.search(detail)):
        return "no proper answer"
    text = next(filter(None, found.groups())).strip().lower()[:200]
    if _HUNG_UP.search(text):
        doubt = "speaks TLS there, and accepts cluster.tls.certificate" if has_tls else "needs no https://"
        return f"it hangs up; if this lasts, check that it {doubt}"
    return text + certificate_advice(text)
