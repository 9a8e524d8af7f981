"""TLS for both listeners, and for etcd."""

import ssl
from pathlib import Path

from controller.config.cluster import EtcdTls
from controller.config.listeners import MutualTls, Tls
from topologies import InputError


def server_context(settings: Tls | None, folder: Path, name: str) -> ssl.SSLContext | None:
    """Raises InputError if a file is wrong. `name` is the setting's, and paths are relative to `folder`."""
    if settings is None:
        return None
    context = _loaded(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), settings, folder, name)
    if isinstance(settings, MutualTls):
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def check_client_files(settings: EtcdTls, folder: Path, name: str) -> None:
    """Raises InputError as `server_context` does."""
    _loaded(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), settings, folder, name)


def _loaded(context: ssl.SSLContext, settings: Tls | EtcdTls, folder: Path, name: str) -> ssl.SSLContext:
    files = {key: folder / path for key, path in settings if path}
    for key, path in files.items():
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{name}.{key}: {path} cannot be read: {error.strerror}") from None
    try:
        if "key" in files:
            context.load_cert_chain(files["certificate"], files["key"], password="")
    except ssl.SSLError:
        raise InputError(f"{name}: expected a PEM certificate, and its own key with no passphrase") from None
    try:
        if "ca" in files:
            context.load_verify_locations(files["ca"])
    except ssl.SSLError:
        raise InputError(f"{name}.ca: expected PEM certificates") from None
    return context
