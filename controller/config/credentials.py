"""The certificates, keys and token that a configuration names."""

import ssl
from pathlib import Path
from typing import NamedTuple

from controller.config import Config
from controller.config.store import read_token
from controller.config.tls import check_client_files, server_context


class Credentials(NamedTuple):
    switch_tls: ssl.SSLContext | None
    api_tls: ssl.SSLContext | None
    token: str | None


def read_credentials(config: Config, folder: Path) -> Credentials:
    """Raises InputError if a file is wrong. Paths are relative to `folder`."""
    api = config.api
    if config.cluster and config.cluster.tls:
        check_client_files(config.cluster.tls, folder, "cluster.tls")
    return Credentials(
        server_context(config.openflow.tls, folder, "openflow.tls"),
        server_context(api.tls, folder, "api.tls"),
        read_token(folder / api.token_file) if api.listen and api.token_file else None,
    )
