"""Who may read and who may write."""

import contextlib
import hmac
import ipaddress
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized
from werkzeug.wrappers import Request

from controller.config.credentials import read_tokens
from controller.config.listeners import Api, Token


class Doorkeeper:
    def __init__(self, tokens: Mapping[str, Token], on_loopback: bool) -> None:
        self.tokens, self._on_loopback = tokens, on_loopback
        """By their secrets. A reload replaces them."""

    def check(self, request: Request) -> str | None:
        """Returns the token's name, if it took one. Raises the HTTP error for a request that may not pass."""
        # A web page can point a name of its own at 127.0.0.1, but cannot hide that name.
        is_local = self._on_loopback and _names_loopback(request.headers.get("Host", "localhost"))
        if (only_reads := request.method in ("GET", "HEAD")) and is_local:
            return None
        if not (tokens := self.tokens):
            raise Forbidden("the controller has no token, so it takes no changes; its log says why")
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        found = [
            tokens[secret]
            for secret in tokens
            if hmac.compare_digest(offered.strip().encode(), secret.encode())
        ]
        if scheme.lower() != "bearer" or not found:
            why = "the token is wrong" if offered else "this needs the header 'Authorization: Bearer TOKEN'"
            raise Unauthorized(why, www_authenticate=WWWAuthenticate("Bearer"))
        if found[0].access != "write" and not only_reads:
            raise Forbidden(f"the token {found[0].name} may only read")
        return found[0].name


class Gate(NamedTuple):
    """A `Doorkeeper` with one token."""

    token: str | None
    on_loopback: bool

    def check(self, request: Request) -> str | None:
        return Doorkeeper(read_tokens(Api(), Path(), self.token), self.on_loopback).check(request)


def _names_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    return False
