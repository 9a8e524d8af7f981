"""TLS for both listeners, and for etcd."""

import re
import ssl
from collections.abc import Mapping
from pathlib import Path

from controller.config.cluster import EtcdTls
from controller.config.listeners import MutualTls, Tls
from topologies import InputError

_TOO_PLAIN = re.compile(
    "key usage extension|key identifier|not marked critical|invalid ca certificate|basic constraints", re.I
)


def server_context(
    settings: Tls | None, folder: Path, name: str, options: Mapping[str, str] | None = None
) -> ssl.SSLContext | None:
    """Raises InputError if a file is wrong. Paths are relative to `folder`.

    `name` is the setting's. If the files came from a command line, `options` has each one's option.
    """
    if settings is None:
        return None
    context = _loaded(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), settings, folder, name, options)
    if isinstance(settings, MutualTls):
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def check_client_files(settings: EtcdTls, folder: Path, name: str) -> None:
    """Raises InputError as `server_context` does."""
    _loaded(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), settings, folder, name)


def certificate_advice(failure: str) -> str:
    """What to add to the text of a failed connection, if its cause is one that only strict checks find."""
    advice = (
        "; Python 3.13 and later check certificates strictly, and a CA must have "
        "keyUsage=critical,keyCertSign (see Certificates in docs/operations.md)"
    )
    return advice if _TOO_PLAIN.search(failure) else ""


def _loaded(
    context: ssl.SSLContext,
    settings: Tls | EtcdTls,
    folder: Path,
    name: str,
    options: Mapping[str, str] | None = None,
) -> ssl.SSLContext:
    files = {key: folder / path for key, path in settings if path}
    places = options or {key: f"{name}.{key}" for key in files}
    for key, path in files.items():
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{places[key]}: {path} cannot be read: {error.strerror}") from None
    try:
        if "key" in files:
            context.load_cert_chain(files["certificate"], files["key"], password="")
    except ssl.SSLError:
        raise InputError(f"{name}: expected a PEM certificate, and its own key with no passphrase") from None
    try:
        if "ca" in files:
            context.load_verify_locations(files["ca"])
    except ssl.SSLError:
        raise InputError(f"{places['ca']}: expected PEM certificates") from None
    return context
