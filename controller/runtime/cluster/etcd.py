"""The little that we need of etcd, from whichever of its members answers."""

import base64
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from etcd3gw.client import Etcd3Client
from etcd3gw.exceptions import Etcd3Exception
from etcd3gw.lease import Lease

from controller.config.cluster import Cluster, EtcdTls
from controller.config.credentials import read_password
from controller.runtime.cluster.causes import FULL, cause

_Result = TypeVar("_Result")
Operation = dict[str, Any]
_STALE_TOKEN = re.compile("invalid auth token|auth store is old|revision in header is old")


class EtcdError(Exception):
    """No member has answered. A change may have been made all the same."""


class EtcdFullError(EtcdError):
    """etcd is past its quota. It is still read and renews leases, but grants none and stores nothing."""


class Etcd:
    """For one thread at a time. Keys are relative to the cluster's prefix."""

    def __init__(self, settings: Cluster, folder: Path, timeout: float) -> None:
        self._prefix = f"{settings.prefix}/".encode()
        self._clients = [_client(url, settings.tls or EtcdTls(), folder, timeout) for url in settings.etcd]
        password = settings.password_file and read_password(folder / settings.password_file)
        self._login = {"name": settings.user, "password": password} if password else None

    def grant(self, seconds: int) -> int:
        return self._call(lambda client: client.lease(seconds).id)

    def renew(self, lease: int) -> bool:
        """Returns False if it has run out."""
        return self._call(lambda client: Lease(lease, client).refresh() > 0)

    def revoke(self, lease: int) -> None:
        self._call(lambda client: Lease(lease, client).revoke())

    def read(self, *starts: str) -> dict[str, bytes]:
        """The keys that start in any of these ways, as of one moment."""
        return self._read([(start, f"{start}\x7f") for start in starts])

    def read_after(self, key: str, start: str) -> dict[str, bytes]:
        """The later keys of those that start in one way."""
        return self._read([(f"{key}\0", f"{start}\x7f")])

    def _read(self, ends: list[tuple[str, str]]) -> dict[str, bytes]:
        ranges = [{"request_range": self._range(*each)} for each in ends]
        responses = self._transact([], ranges).get("responses", [])
        pairs = (pair for response in responses for pair in response["response_range"].get("kvs", []))
        return {
            base64.b64decode(pair["key"]).removeprefix(self._prefix).decode(errors="replace"): (
                base64.b64decode(pair.get("value", ""))
            )
            for pair in pairs
        }

    def change(self, expected: dict[str, bytes | None], operations: Iterable[Operation]) -> bool:
        """All or nothing, if each key has its expected value. None stands for a key that is absent."""
        conditions = [
            {"key": self._key(key), "result": "EQUAL"}
            | ({"target": "CREATE", "create_revision": "0"} if value is None else {"target": "VALUE"})
            | ({} if value is None else {"value": _text(value)})
            for key, value in expected.items()
        ]
        return bool(self._transact(conditions, list(operations)).get("succeeded"))

    def is_full(self) -> bool:
        """etcd weighs a change against its quota before it looks at the conditions, and these never hold."""
        try:
            self.change({"never": b"set"}, [self.put("never", b"")])
        except EtcdFullError:
            return True
        return False

    def put(self, key: str, value: bytes, lease: int = 0) -> Operation:
        return {"request_put": {"key": self._key(key), "value": _text(value), "lease": str(lease)}}

    def delete(self, start: str, end: str | None = None) -> Operation:
        """One key, or those from `start` up to but not including `end`."""
        return {"request_delete_range": self._range(start, end) if end else {"key": self._key(start)}}

    def _range(self, start: str, end: str) -> dict[str, str]:
        return {"key": self._key(start), "range_end": self._key(end)}

    def _key(self, key: str) -> str:
        return _text(self._prefix + key.encode())

    def _transact(self, conditions: list[Any], operations: list[Operation]) -> Any:
        return self._call(lambda client: client.transaction({"compare": conditions, "success": operations}))

    def _call(self, request: Callable[[Etcd3Client], _Result]) -> _Result:
        """The member that answers is asked first the next time."""
        causes = []
        for _ in range(len(self._clients)):
            client = self._clients[0]
            try:
                return self._logged_in(client, request)
            except (Etcd3Exception, OSError, ValueError, LookupError, TypeError) as error:
                causes.append(f"{client.base_url}: {cause(error, client.protocol == 'https')}")
                if FULL in causes[-1]:
                    raise EtcdFullError(causes[-1]) from None
                self._clients.append(self._clients.pop(0))
        raise EtcdError("; ".join(sorted(causes)))

    def _logged_in(self, client: Etcd3Client, request: Callable[[Etcd3Client], _Result]) -> _Result:
        """A token ends when it has been idle, when etcd restarts, and when its users change."""
        headers = client.session.headers
        if not self._login or "Authorization" in headers:
            try:
                return request(client)
            except Etcd3Exception as error:
                if not (self._login and _STALE_TOKEN.search(str(error.detail_text))):
                    raise
        headers.pop("Authorization", None)
        headers["Authorization"] = client.post(client.get_url("/auth/authenticate"), json=self._login)[
            "token"
        ]
        return request(client)


def _client(url: str, tls: EtcdTls, folder: Path, timeout: float) -> Etcd3Client:
    parts, files = urlsplit(url), {name: path and str(folder / path) for name, path in tls}
    client = Etcd3Client(
        parts.hostname or "",
        parts.port or 2379,
        parts.scheme,
        ca_cert=files["ca"],
        cert_key=files["key"],
        cert_cert=files["certificate"],
        timeout=timeout,
        api_path="/v3/",
    )
    # A proxy that is set for the machine's way to the internet is not the way to etcd.
    client.session.trust_env = False
    return client


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()
