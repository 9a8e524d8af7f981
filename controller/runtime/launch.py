"""Putting the controller's process together."""

import contextlib
import functools
import gc
import ipaddress
import itertools
import logging
import os
import random
import resource
import socket
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import dsp
from controller import config
from controller.api.access import Doorkeeper
from controller.api.metrics import Metrics
from controller.api.routes import create_app
from controller.api.server import Server
from controller.api.service import ClusterSource
from controller.config.credentials import read_credentials, read_tokens
from controller.config.listeners import Token
from controller.config.running import Settings
from controller.config.store import Store, default_directory, own_token
from controller.config.values import Address
from controller.pipeline import Pipeline
from controller.runtime import framework, hosting, process
from controller.runtime.history_file import HistoryFile
from controller.runtime.logs import LogBuffer, join_logging
from controller.runtime.service import Service
from topologies import InputError

log = logging.getLogger(__name__)

_YOUNG_OBJECTS = 200_000
_ticks = itertools.count()


class CannotListenError(OSError):
    pass


def run(
    path: Path | None,
    framework_name: str,
    journal: LogBuffer,
    apps: Sequence[str] = (),
    options: Sequence[str] = (),
) -> NoReturn:
    """Run the controller on its own listener, until a signal ends the process.

    Call `framework.choose` first. `apps` are further apps, and `options` the framework's command line.
    """
    base = config.load(path)
    hosting.load_apps(apps, options)
    listener = _bind(base.openflow.listen, "switches")
    service = _build(path, base, journal, listener, _address_of(listener), framework_name)
    try:
        framework.serve(hosting.APP, fasterdsp=service)
    except Exception:
        log.exception("stopped by an error")
    os._exit(1)


def build_for_manager() -> Service:
    """The service for an app that the framework's manager has loaded. Logs why and exits if it cannot run."""
    journal = join_logging()
    process.handle_reload_signal()
    path = Path(name) if (name := os.environ.get("FASTERDSP_CONFIG")) else None
    try:
        if not framework.has_threads():
            raise InputError("eventlet has not patched Python's threads; leave out --enable-debugger")
        base = config.load(path)
        if not base.openflow.listen.port:
            raise InputError(
                "openflow.listen: the framework's listener cannot take port 0; "
                "name a port, or use `fasterdsp run`"
            )
        address, _ = hosting.configure_listener(base.openflow)
        log.info("the configuration is %s", path or "the default, since FASTERDSP_CONFIG is not set")
        service = _build(path, base, journal, None, address, f"{framework.name()}'s own listener")
    except (InputError, CannotListenError) as error:
        for line in str(error).splitlines():
            log.error("fasterdsp cannot start: %s", line)
        sys.exit(2 if isinstance(error, InputError) else 1)
    if not base.cluster:
        hosting.forward_interrupts()
    return service


def _build(
    path: Path | None,
    base: config.Config,
    journal: LogBuffer,
    listener: socket.socket | None,
    where: Address,
    how: str,
) -> Service:
    """Make the service and start the API. `where` and `how` tell the log how switches connect."""
    folder = path.parent if path else Path()
    credentials, api_listener = read_credentials(base, folder), _bind_api(base)
    address = _address_of(api_listener) if api_listener else None
    directory = folder / base.state.directory if base.state.directory else default_directory()
    pipeline = Pipeline(base, random.SystemRandom())
    tls = hosting.tls_of_options(base.openflow) or credentials.switch_tls
    service = Service(pipeline, listener, tls, hosting.has_other_apps())
    journal.naming = lambda: service.pipeline.network.naming
    _keep_history(journal, directory)
    if base.cluster:
        settings, cluster = _join_cluster(
            path, base, directory, service, journal, address and _api_url(base, address)
        )
    else:
        settings, cluster = (
            Settings(path, base, Store(directory), service.configure, framework.in_parallel),
            None,
        )
    service.on_tick += [journal.pace, lambda: _reload_if_asked(settings)]
    threading.Thread(target=settings.watch_disk, args=[framework.in_parallel], daemon=True).start()
    page = "off"
    if api_listener and address:
        gate, metrics = _doorkeeper(address, settings, folder, directory), Metrics(service, cluster, settings)
        app = create_app(service, settings, journal.history, metrics, gate, cluster)
        threading.Thread(target=Server(api_listener, app, credentials.api_tls).serve, daemon=True).start()
        service.on_tick.append(metrics.collect_timings)
        page = f"http{'s' * bool(credentials.api_tls)}://{address}/"
        if not (credentials.api_tls or address.is_loopback):
            log.warning(
                "the API is off loopback without api.tls, so its token crosses the network in the clear"
            )
    service.is_compiling = True
    framework.in_parallel(dsp.warm_up)
    service.is_compiling = False
    _tune()
    service.on_tick.append(_collect_young_objects)
    log.info(
        "listening for switches on %s with %s; the API is %s", f"{where}{' over TLS' * bool(tls)}", how, page
    )
    return service


def _keep_history(journal: LogBuffer, directory: Path) -> None:
    file = HistoryFile(directory, journal.history)
    try:
        journal.history.resume(file.load())
    except OSError as error:
        cause = (
            "another controller keeps its own there" if isinstance(error, BlockingIOError) else error.strerror
        )
        log.warning("the history will not outlive this run, since %s cannot be used: %s", directory, cause)
    else:
        threading.Thread(target=file.run, args=[framework.in_parallel], daemon=True).start()


def _join_cluster(
    path: Path | None,
    base: config.Config,
    directory: Path,
    service: Service,
    journal: LogBuffer,
    api: str | None,
) -> tuple[Settings, ClusterSource]:
    from controller.runtime.cluster import ClusterMember, Etcd, SharedStore
    from controller.runtime.cluster.shared_history import SharedHistory

    own, folder = base.cluster, path.parent if path else Path()
    assert own
    store = SharedStore(Etcd(own, folder, timeout=3), own.prefix, directory)
    settings = Settings(path, base, store, service.configure)
    # If one of etcd's members hangs, there must be time to renew the lease at another.
    member = ClusterMember(own, api, Etcd(own, folder, timeout=own.lease / 4), store, settings, service)
    service.on_tick += [member.tick, process.before_stopping(member.leave)]
    history = SharedHistory(
        Etcd(own, folder, timeout=3), journal.history, journal.take_in, member.id_while_leading
    )
    threading.Thread(target=history.run, daemon=True).start()
    log.info("joining the cluster %s as %s", own.prefix, own.name)
    return settings, member


def _api_url(base: config.Config, bound: Address) -> str:
    """Where the other members send callers."""
    assert base.cluster
    host, port = bound
    address = f"{socket.gethostname()}:{port}" if ipaddress.ip_address(host).is_unspecified else bound
    return base.cluster.advertise or f"http{'s' * bool(base.api.tls)}://{address}"


def _reload_if_asked(settings: Settings) -> None:
    def reload() -> None:
        with contextlib.suppress(InputError):
            settings.reload()

    if process.pop_reload_request():
        threading.Thread(target=reload, daemon=True).start()


def _doorkeeper(address: Address, settings: Settings, folder: Path, directory: Path) -> Doorkeeper:
    def tokens(base: config.Config) -> dict[str, Token]:
        try:
            default = None if base.api.token_file else own_token(directory)
        except InputError as error:
            if not (address.is_loopback or base.api.tokens):
                raise
            log.warning(
                "the API has no token%s: %s",
                " of its own" if base.api.tokens else ", and takes no changes",
                error,
            )
            default = None
        return read_tokens(base.api, folder, default)

    keeper = Doorkeeper(tokens(settings.base), address.is_loopback)
    settings.before_reload = lambda base: functools.partial(setattr, keeper, "tokens", tokens(base))
    return keeper


def _bind_api(base: config.Config) -> socket.socket | None:
    if not (address := base.api.listen):
        return None
    try:
        # Ryu's web server binds later, and would fail. Its default port is the same as ours.
        if address.port and (web := hosting.web_address()) and web.port == address.port:
            raise CannotListenError(
                f"cannot listen for the API on {address}: another app's web server uses that port "
                "(move one of them, with api.listen or --wsapi-port)"
            )
        return _bind(address, "the API")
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


def _address_of(listener: socket.socket) -> Address:
    """Where port 0 was asked for, this has the port that the system chose."""
    return Address(*listener.getsockname()[:2])


def _tune() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    # After each system call, the routing thread may wait this long for another thread to release the GIL.
    sys.setswitchinterval(0.001)
    # The pipeline makes no cycles, and holds millions of objects that a full collection would stop to scan.
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS, 10**9, 10**9)
    gc.enable()


def _collect_young_objects() -> None:
    """Python counts new objects less freed ones. As trees move, millions would pile up for one scan.

    They must not be counted with `gc.get_objects`, which breaks a tuple that another thread is still filling.
    """
    if next(_ticks) % 20 == 0:
        gc.collect(0)
