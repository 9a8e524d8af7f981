"""The framework as the host of our app: its other apps, its options and its listeners."""

import contextlib
import logging
import signal
import socket
import ssl
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FrameType
from typing import Any

from controller.config.listeners import MutualTls, OpenFlow, Tls
from controller.config.tls import server_context
from controller.config.values import Address
from controller.runtime import framework
from topologies import InputError

APP = "controller.app"
_TLS_OPTIONS = {"certificate": "--ctl-cert", "key": "--ctl-privkey", "ca": "--ca-certs"}


def load_apps(apps: Sequence[str], options: Sequence[str]) -> None:
    """Load further apps, and parse the framework's options, as its manager would. Raises InputError."""
    manager, settings = framework.manager(), _options()
    load = manager.load_app

    def load_or_explain(name: str) -> Any:
        try:
            app = load(name)
        except Exception as error:
            raise InputError(f"cannot load the app {name}: {_cause(name, error)}") from None
        if app is None and name in apps:
            raise InputError(f"cannot load the app {name}: it defines no {framework.app_base().__name__}")
        return app

    if apps:
        # Apps expect their routine lines to be shown, as the framework's manager shows them.
        logging.getLogger().setLevel(logging.INFO)
    logging.getLogger(framework.name().replace("-", "_")).setLevel(logging.WARNING)
    framework.module("flags")
    manager.load_app = load_or_explain
    manager.load_apps(apps)
    if "wsapi_host" in settings:
        settings.set_default("wsapi_host", "127.0.0.1")
    try:
        settings(list(options), prog="fasterdsp run --", default_config_files=[], default_config_dirs=[])
    except framework.module("cfg").ConfigFilesNotFoundError as error:
        raise InputError(str(error)) from None


def has_other_apps() -> bool:
    ours = APP, framework.module("controller.ofp_handler").__name__
    return any(app.__module__ not in ours for app in framework.manager().applications_cls.values())


def web_address() -> Address | None:
    """Where Ryu's web server will listen, if an app such as `ofctl_rest` uses it."""
    if any(context.__name__ == "WSGIApplication" for context in framework.manager().contexts_cls.values()):
        return Address(_options().wsapi_host, _options().wsapi_port)
    return None


def configure_listener(openflow: OpenFlow) -> tuple[Address, bool]:
    """Make `openflow.listen`, if it is set, the default of the framework's listener.

    Returns where the framework will listen, and whether its options ask for TLS. Raises InputError.
    """
    options = _options()
    if "listen" in openflow.model_fields_set:
        options.set_default("ofp_listen_host", openflow.listen.host)
        for name in "ofp_tcp_listen_port", "ofp_ssl_listen_port":
            options.set_default(name, openflow.listen.port)
    has_tls = bool(_tls_files(openflow))
    # Ryu's own TLS serves only its first connection, so the framework accepts and we shake hands.
    plain = framework.module("lib.hub").StreamServer
    vars(framework.module("controller.controller"))["StreamServer"] = lambda *given, **tls: plain(*given)
    port = options.ofp_ssl_listen_port if has_tls else options.ofp_tcp_listen_port
    return Address(options.ofp_listen_host, port or OpenFlow().listen.port), has_tls


def tls_of_options(openflow: OpenFlow) -> ssl.SSLContext | None:
    """The TLS for switches that the framework's own options ask for. Raises InputError."""
    context = server_context(_tls_files(openflow), Path(), _TLS_OPTIONS["certificate"], _TLS_OPTIONS)
    if context and (ciphers := getattr(_options(), "ciphers", None)):
        try:
            context.set_ciphers(ciphers)
        except ssl.SSLError:
            raise InputError("--ciphers: names no cipher that can be used") from None
    return context


def divert_connections(serve: Callable[[socket.socket, tuple[str, int]], None]) -> None:
    """Have the framework call `serve` with each connection that it accepts or makes.

    Its own loop for a connection would give every packet-in to every app, and blocks if a switch stops
    reading.
    """
    vars(framework.module("controller.controller"))["datapath_connection_factory"] = serve


def forward_interrupts() -> None:
    """Make Ctrl-C reach Ryu's manager. It would otherwise end only the green thread that is running."""

    def interrupt() -> None:
        raise KeyboardInterrupt

    def handle(number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        hub.spawn(interrupt, raise_error=True)

    hub = framework.module("lib.hub")
    if framework.name() == "ryu":
        with contextlib.suppress(ValueError):  # Only the main thread may handle signals.
            signal.signal(signal.SIGINT, handle)


def _tls_files(openflow: OpenFlow) -> Tls | None:
    options = _options()
    files = {key: getattr(options, name[2:].replace("-", "_")) for key, name in _TLS_OPTIONS.items()}
    if not (given := [name for key, name in _TLS_OPTIONS.items() if files[key]]):
        return None
    if openflow.tls:
        raise InputError(f"openflow.tls and {given[0]} both set up TLS for switches; keep one of them")
    if missing := [_TLS_OPTIONS[key] for key in Tls.model_fields if not files[key]]:
        raise InputError(f"{given[0]} needs {' and '.join(missing)}, or switches would connect without TLS")
    if options.ofp_switch_address_list:
        raise InputError(f"--ofp-switch-address-list connects without TLS, so it cannot go with {given[0]}")
    kind = MutualTls if files["ca"] else Tls
    return kind.model_construct(None, **{key: Path(files[key]) for key in kind.model_fields})


def _options() -> Any:
    return framework.module("cfg").CONF


def _cause(name: str, error: Exception) -> str:
    if name.endswith(".py") and not Path(name).exists():
        return "there is no such file"
    frames = traceback.extract_tb(error.__traceback__)
    if framework.name() != "ryu" and (
        name.startswith("ryu.") or any("ryu" in Path(frame.filename).parts for frame in frames)
    ):
        return "it is written for Ryu; add --framework ryu"
    places = [f" ({frame.filename}, line {frame.lineno})" for frame in frames if frame.name == "<module>"]
    return f"{type(error).__name__}: {error}{''.join(places[-1:])}"
