"""TLS for both listeners."""

import ssl
from pathlib import Path

from controller.config.listeners import MutualTls, Tls
from topologies import InputError


def server_context(settings: Tls | None, folder: Path, name: str) -> ssl.SSLContext | None:
    """Raises InputError if a file is wrong. `name` is the setting's, and paths are relative to `folder`."""
    if settings is None:
        return None
    for key, path in settings:
        try:
            (folder / path).open("rb").close()
        except OSError as error:
            raise InputError(f"{name}.{key}: {folder / path} cannot be read: {error.strerror}") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(folder / settings.certificate, folder / settings.key, password="")
    except ssl.SSLError:
        raise InputError(f"{name}: expected a PEM certificate, and its own key with no passphrase") from None
    if isinstance(settings, MutualTls):
        try:
            context.load_verify_locations(folder / settings.ca)
        except ssl.SSLError:
            raise InputError(f"{name}.ca: expected PEM certificates") from None
        context.verify_mode = ssl.CERT_REQUIRED
    return context
