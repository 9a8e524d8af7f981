"""Asking a running controller."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode, urlsplit

import click

from controller.runtime.logs import printable

_PATIENCE = {"whatif": 3600}
_OPTIONS = [
    click.option(
        "--url", default="http://127.0.0.1:8080", envvar="FASTERDSP_URL", show_default=True, show_envvar=True
    ),
    click.option(
        "--token-file",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="Needed for changes and off loopback, unless FASTERDSP_TOKEN holds the token.",
    ),
    click.option(
        "--ca", type=click.Path(exists=True, dir_okay=False), help="Certificates to trust for https."
    ),
    click.option("--json", "as_json", is_flag=True, help="Print the API's answer."),
]


class NoAnswerError(click.ClickException):
    exit_code = 2


class RefusedError(NoAnswerError):
    def __init__(self, message: str, status: int, answer: Any) -> None:
        super().__init__(message)
        self.status, self.answer = status, answer


class Body(NamedTuple):
    values: Any
    revision: int | None = None
    """For If-Match."""


def client_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


class Client(NamedTuple):
    url: str
    token_file: Path | None
    ca: str | None

    def get(self, view: str, **query: object) -> Any:
        """A standby's answer is followed to the leader."""
        return self._ask("GET", view, query, may_follow=True)

    def send(self, method: str, view: str, **query: object) -> Any:
        return self.submit(method, view, None, **query)

    def submit(self, method: str, view: str, body: Body | None, /, **query: object) -> Any:
        """A change. On loopback, the token is by default the one in the usual state directory."""
        from controller.config.store import default_directory

        usual, host = default_directory() / "token", urlsplit(self._whole_url()).hostname
        is_usual = not (self.token_file or os.environ.get("FASTERDSP_TOKEN")) and os.access(usual, os.R_OK)
        client = (
            self._replace(token_file=usual)
            if is_usual and host in ("127.0.0.1", "localhost", "::1")
            else self
        )
        return client._ask(method, view, query, may_follow=True, sent=body)

    def _whole_url(self) -> str:
        return self.url if "//" in self.url else f"http://{self.url}"

    def _ask(
        self, method: str, view: str, query: dict[str, object], may_follow: bool, sent: Body | None = None
    ) -> Any:
        import http.client
        import ssl

        try:
            url, timeout = (
                urlsplit(self._whole_url()),
                _PATIENCE.get(view, 60) + float(str(query.get("wait") or 0)),
            )
            connection = (
                http.client.HTTPSConnection(
                    url.netloc, timeout=timeout, context=ssl.create_default_context(cafile=self.ca)
                )
                if url.scheme == "https"
                else http.client.HTTPConnection(url.netloc, timeout=timeout)
            )
            fields = urlencode({name: value for name, value in query.items() if value is not None})
            path = f"{url.path.rstrip('/')}/api/v1/{view}?{fields}"
            revision = {"If-Match": f'"{sent.revision}"'} if sent and sent.revision is not None else {}
            connection.request(method, path, sent and json.dumps(sent.values), self._headers() | revision)
            response = connection.getresponse()
            body = json.loads(response.read() or "null")
        except json.JSONDecodeError:
            raise NoAnswerError(f"what answers at {self.url} is not fasterdsp") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            from controller.config.tls import certificate_advice

            cause = f"{error}{certificate_advice(str(error))}"
            raise NoAnswerError(f"no controller answers at {self.url}: {cause}") from None
        leader = response.getheader("Location", "").partition("/api/v1/")[0]
        # The token is never taken from TLS into the clear.
        if response.status == http.client.TEMPORARY_REDIRECT and may_follow and leader.startswith(url.scheme):
            return self._replace(url=leader)._ask(method, view, query, may_follow=False, sent=sent)
        if response.status >= http.client.MULTIPLE_CHOICES:
            hint = "; see --token-file" * (response.status == http.client.UNAUTHORIZED)
            why = body.get("error") if isinstance(body, dict) else None
            raise RefusedError(f"{printable(str(why or response.status))}{hint}", response.status, body)
        return body

    def _headers(self) -> dict[str, str]:
        token = (
            self.token_file.read_text("utf-8-sig") if self.token_file else os.environ.get("FASTERDSP_TOKEN")
        )
        return {"Authorization": f"Bearer {token.strip()}"} if token else {}
