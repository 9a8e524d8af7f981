"""The section that makes several controllers a cluster."""

import re
import socket
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from controller.config.listeners import GIVEN, FileName
from controller.config.values import OneOrMore
from topologies.document import MisplacedError, Section, quoted
from topologies.values import Duration


def _url(text: str) -> str:
    """Of a server, with a path only if it is behind a proxy."""
    try:
        url = urlsplit(text := text.strip().rstrip("/"))
        is_server = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        is_server = False
    if not is_server or not re.fullmatch(r"[\w.:/\[\]~%-]{1,300}", text, re.ASCII):
        raise ValueError(f"expected a URL such as https://10.0.0.1:2379, got {quoted(text)}")
    return url.geturl()


def _endpoint(url: str) -> str:
    if urlsplit(url).path:
        raise ValueError(f"expected a URL with no path, got {quoted(url)}")
    return url


def _split(value: Any) -> Any:
    """etcd's own tools take their endpoints as one text with commas."""
    return value.split(",") if isinstance(value, str) else value


def _name(text: str) -> str:
    if not (text.isprintable() and 0 < len(text.strip()) <= 255):
        raise ValueError("expected a name of 1 to 255 characters, without control characters")
    return text.strip()


def _prefix(text: str) -> str:
    return _name(text.rstrip("/"))


Url = Annotated[str, AfterValidator(_url)]


class EtcdTls(Section):
    ca: FileName | None = None
    certificate: FileName | None = None
    key: FileName | None = None

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if bool(self.certificate) != bool(self.key):
            raise MisplacedError("is missing", "key" if self.certificate else "certificate")
        return self


class Cluster(Section):
    etcd: Annotated[list[Annotated[Url, AfterValidator(_endpoint)]], OneOrMore, BeforeValidator(_split)] = (
        Field(min_length=1, max_length=9)
    )
    name: Annotated[str, AfterValidator(_name)] = Field(default_factory=socket.gethostname)
    prefix: Annotated[str, AfterValidator(_prefix)] = "/fasterdsp"
    tls: Annotated[EtcdTls | None, GIVEN] = None
    user: Annotated[str, AfterValidator(_name)] | None = None
    password_file: FileName | None = None
    advertise: Url | None = None
    lease: Duration = Field(default=2.0, ge=2, le=60)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.user) != bool(self.password_file):
            raise MisplacedError("is missing", "password_file" if self.user else "user")
        for index, url in enumerate(self.etcd):
            if self.tls and not url.startswith("https:"):
                raise MisplacedError("expected https://, since cluster.tls is set", "etcd", index)
        return self
