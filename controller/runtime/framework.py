"""What differs between Ryu and os-ken. A process uses one of them: the one that loaded us, or `choose`'s."""

import contextlib
import functools
import importlib
import importlib.util
import runpy
import selectors
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent import futures
from types import ModuleType
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def _detect() -> str:
    """The framework whose app manager is running, or else one that is imported, or else os-ken."""
    managers = {name: sys.modules.get(f"{name}.base.app_manager") for name in ("os_ken", "ryu")}
    imported = {name: module.AppManager for name, module in managers.items() if module}
    running = [name for name, manager in imported.items() if manager._instance]
    return [*running, *imported, "os_ken"][0]


_package = _detect()


class MissingFrameworkError(RuntimeError):
    pass


def choose(name: str) -> None:
    """Call this before importing libraries: eventlet must patch the standard library ahead of them."""
    global _package
    _package = name.replace("-", "_")
    # etcd's client imports eventlet too, if it is installed.
    warnings.filterwarnings("ignore", message="\nEventlet is deprecated")
    if _package != "ryu":
        return
    if not (importlib.util.find_spec("ryu") and importlib.util.find_spec("eventlet")):
        raise MissingFrameworkError(
            "Ryu is not installed; in the checkout, run: "
            "pip install --build-constraint constraints-build.txt '.[ryu]'"
        )
    importlib.import_module("eventlet").monkey_patch()
    # Ryu 4.34 imports a name that eventlet has since removed. Only its WebSocket support uses it.
    wsgi = importlib.import_module("eventlet.wsgi")
    vars(wsgi).setdefault("ALREADY_HANDLED", object())


def name() -> str:
    return _package.replace("_", "-")


def module(name: str) -> ModuleType:
    """One of the framework's modules, such as "lib.hub"."""
    return importlib.import_module(f"{_package}.{name}")


def app_base() -> Any:
    return getattr(module("base.app_manager"), "RyuApp" if _package == "ryu" else "OSKenApp")


def manager() -> Any:
    return module("base.app_manager").AppManager.get_instance()


def has_threads() -> bool:
    """Whether Python's threads can call the framework. On Ryu, eventlet must have patched them."""
    return _package != "ryu" or bool(importlib.import_module("eventlet.patcher").is_monkey_patched("thread"))


def new_selector() -> selectors.BaseSelector:
    """The standard library's own selector. The one that eventlet puts in its place is slow."""
    if _package != "ryu":
        return selectors.DefaultSelector()
    # Eventlet has removed epoll from both modules, so `selectors` is run again on the original `select`.
    patched = sys.modules["select"]
    sys.modules["select"] = importlib.import_module("eventlet.patcher").original("select")
    try:
        selector: selectors.BaseSelector = runpy.run_module("selectors")["DefaultSelector"]()
    finally:
        sys.modules["select"] = patched
    return selector


def in_parallel(function: Callable[[], _Result]) -> _Result:
    """Run a long computation, or wait for a disk, without stopping the other threads."""
    if _package != "ryu":
        return function()
    result: _Result = importlib.import_module("eventlet.tpool").execute(function)
    return result


def select(selector: selectors.BaseSelector, timeout: float) -> list[tuple[selectors.SelectorKey, int]]:
    """Wait for sockets, and let the other threads run."""
    if _package != "ryu":
        return selector.select(max(timeout, 0))
    if timeout > 0:
        with contextlib.suppress(TimeoutError):
            importlib.import_module("eventlet.hubs").trampoline(
                selector, read=True, timeout=timeout, timeout_exc=TimeoutError
            )
    else:
        time.sleep(0)
    return selector.select(0)


def new_datapath(sock: Any, address: tuple[str, int], send: Callable[[bytes], None]) -> Any:
    """The framework's record of a switch, with none of its threads. It gets messages from `dispatch`."""
    datapath = module("controller.controller").Datapath(sock, address)

    def send_unless_closed(data: bytes, close_socket: bool = False) -> bool:
        if not datapath.is_active:
            return False
        send(data)
        if close_socket:
            sock.shutdown(socket.SHUT_WR)
        return True

    datapath.send = send_unless_closed
    return datapath


def dispatch(datapath: Any, data: bytes) -> None:
    """Have the framework parse a message, and hand it to the apps and to its own handshake."""
    parser, brick = module("ofproto.ofproto_parser"), datapath.ofp_brick
    if message := parser.msg(datapath, *parser.header(data), bytearray(data)):
        event = module("controller.ofp_event").ofp_msg_to_ev(message)
        brick.send_event_to_observers(event, datapath.state)
        for handler in brick.get_handlers(event, datapath.state):
            handler(event)


def serve(app: str, **contexts: object) -> None:
    """Run the app in the module `app` and those already loaded, with the framework's listener turned off.

    Each app's constructor gets `contexts` as keyword arguments.
    """
    module("controller.controller").OpenFlowController.server_loop = lambda *ports: threading.Event().wait()
    manager().contexts.update(contexts)
    if _package != "ryu":
        hub = module("lib.hub")
        vars(hub)["joinall"] = functools.partial(_wait_waking, hub.joinall)
    manager().run_apps([app])


def _wait_waking(join: Callable[[Any], object], threads: Any) -> None:
    """Only the main thread runs a signal's handler, and is not woken if another thread takes the signal."""
    joining = futures.ThreadPoolExecutor(1).submit(join, threads)
    while not futures.wait([joining], 0.05).done:
        pass
    joining.result()
