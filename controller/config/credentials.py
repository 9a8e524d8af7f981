"""The certificates, keys and token that a configuration names."""

import ssl
from pathlib import Path
from typing import NamedTuple

from controller.config import Config
from controller.config.listeners import DEFAULT_TOKEN, Api, Token
from controller.config.store import read_token
from controller.config.tls import check_client_files, server_context
from topologies import InputError
from topologies.text import read_text


class Credentials(NamedTuple):
    switch_tls: ssl.SSLContext | None
    api_tls: ssl.SSLContext | None
    token: str | None


def read_tokens(api: Api, folder: Path, default: str | None) -> dict[str, Token]:
    """By their secrets. `default` counts unless `token_file` is set. Raises InputError."""
    default = read_token(folder / api.token_file) if api.token_file else default
    found = {default: Token.unchecked(name=DEFAULT_TOKEN, file=Path(), access="write")} if default else {}
    for token in api.tokens:
        if (first := found.setdefault(read_token(folder / token.file), token)) is not token:
            raise InputError(f"{folder / token.file}: is the same token as {first.name}; each needs its own")
    return found


def read_password(path: Path) -> str:
    if not (password := read_text(path, 2**20).strip("\n")) or "\n" in password:
        raise InputError(f"{path}: expected etcd's password, on one line")
    return password


def read_credentials(config: Config, folder: Path) -> Credentials:
    """Raises InputError if a file is wrong. Paths are relative to `folder`."""
    api = config.api
    if config.cluster and config.cluster.tls:
        check_client_files(config.cluster.tls, folder, "cluster.tls")
    if config.cluster and config.cluster.password_file:
        read_password(folder / config.cluster.password_file)
    if api.listen:
        read_tokens(api, folder, None)
    return Credentials(
        server_context(config.openflow.tls, folder, "openflow.tls"),
        server_context(api.tls, folder, "api.tls"),
        read_token(folder / api.token_file) if api.listen and api.token_file else None,
    )
