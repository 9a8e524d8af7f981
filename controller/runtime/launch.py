"""Putting the controller's process together."""

import contextlib
import gc
import logging
import os
import random
import resource
import socket
import sys
import threading
from pathlib import Path
from typing import NoReturn

import dsp
from controller import config
from controller.api.access import Gate
from controller.api.metrics import Metrics
from controller.api.routes import create_app
from controller.api.server import Server
from controller.app import FasterDsp
from controller.config.running import Settings
from controller.config.store import Store, default_directory, own_token, read_token
from controller.config.tls import server_context
from controller.config.values import Address
from controller.pipeline import Pipeline
from controller.runtime import framework, process
from controller.runtime.logs import LogBuffer
from controller.runtime.service import Service
from topologies import InputError

log = logging.getLogger(__name__)


class CannotListenError(OSError):
    pass


def run(path: Path | None, framework_name: str, journal: LogBuffer) -> NoReturn:
    """Run the controller until a signal ends the process. `framework.choose` comes first."""
    base, folder = config.load(path), path.parent if path else Path()
    switch_tls = server_context(base.openflow.tls, folder, "openflow.tls")
    api_tls = server_context(base.api.tls, folder, "api.tls")
    listener, api_listener = _bind(base.openflow.listen, "switches"), _bind_api(base)
    directory = folder / base.state.directory if base.state.directory else default_directory()
    settings = Settings(path, base, Store(directory))

    service = Service(Pipeline(settings.config, random.SystemRandom()), listener, switch_tls)
    settings.apply = lambda new: service.post(lambda: service.pipeline.configure(new, service.clock()))
    service.on_tick += [journal.pace, lambda: _reload_if_asked(settings)]
    if api_listener and base.api.listen:
        gate, metrics = _gate(base.api.listen, base.api.token_file, folder, directory), Metrics(service)
        server = Server(api_listener, create_app(service, settings, journal, metrics, gate), api_tls)
        threading.Thread(target=server.serve, daemon=True).start()
        service.on_tick.append(metrics.take_timings)
        if not (api_tls or base.api.listen.is_loopback):
            log.warning(
                "the API is off loopback without api.tls, so its token crosses the network in the clear"
            )
    dsp.warm_up()
    _tune()
    page = f"http{'s' * bool(api_tls)}://{base.api.listen}/" if api_listener else "off"
    tls = " over TLS" * bool(switch_tls)
    log.info(
        "listening for switches on %s%s with %s; the API is %s",
        base.openflow.listen,
        tls,
        framework_name,
        page,
    )
    FasterDsp.service = service
    try:
        framework.serve(FasterDsp.__module__)
    except Exception:
        log.exception("stopped by an error")
    os._exit(1)


def _reload_if_asked(settings: Settings) -> None:
    def reload() -> None:
        with contextlib.suppress(InputError):
            settings.reload()

    if process.take_reload_request():
        threading.Thread(target=reload, daemon=True).start()


def _gate(address: Address, token_file: Path | None, folder: Path, directory: Path) -> Gate:
    try:
        return Gate(
            read_token(folder / token_file) if token_file else own_token(directory), address.is_loopback
        )
    except InputError as error:
        if token_file or not address.is_loopback:
            raise
        log.warning("the API has no token, and takes no changes: %s", error)
        return Gate(None, True)


def _bind_api(base: config.Config) -> socket.socket | None:
    try:
        return _bind(base.api.listen, "the API") if base.api.listen else None
    except CannotListenError as error:
        if "listen" in base.api.model_fields_set:
            raise
        log.warning("%s; running without it, as api.listen is not set", error)
        return None


def _bind(address: Address, purpose: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise CannotListenError(f"cannot listen for {purpose} on {address}: {cause}") from None


def _tune() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    # The routing thread waits this long for the API's or the solver's after each system call.
    sys.setswitchinterval(0.001)
    # The pipeline makes no cycles, and holds millions of objects that a full collection would stop to scan.
    gc.freeze()
    gc.set_threshold(20_000, 5, 1000)
