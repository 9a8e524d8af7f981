"""The one module that names Ryu and os-ken. A process uses one of them, chosen before the app is imported."""

import contextlib
import importlib
import importlib.util
import logging
import selectors
import socket
import time
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_package = "os_ken"
new_selector = selectors.DefaultSelector
"""Taken before eventlet replaces it with one that is slow for many sockets."""


class MissingFrameworkError(RuntimeError):
    pass


def choose(name: str) -> None:
    """Call this before importing libraries: eventlet must patch the standard library ahead of them."""
    global _package
    _package = name.replace("-", "_")
    if _package != "ryu":
        return
    if not (importlib.util.find_spec("ryu") and importlib.util.find_spec("eventlet")):
        raise MissingFrameworkError(
            "Ryu is not installed; in the checkout, run: "
            "pip install --build-constraint constraints-build.txt '.[ryu]'"
        )
    warnings.filterwarnings("ignore", message="\nEventlet is deprecated")
    importlib.import_module("eventlet").monkey_patch()
    # Ryu 4.34 imports a name that eventlet has since removed. Only its WebSocket support uses it.
    wsgi = importlib.import_module("eventlet.wsgi")
    vars(wsgi).setdefault("ALREADY_HANDLED", object())
    root = logging.getLogger()
    level, handlers = root.level, root.handlers[:]
    manager = module("cmd.manager")
    manager.hub.patch = lambda **options: None
    root.setLevel(level)
    root.handlers = handlers


def module(name: str) -> ModuleType:
    """One of the framework's modules, such as "lib.hub"."""
    return importlib.import_module(f"{_package}.{name}")


def app_base() -> Any:
    return getattr(module("base.app_manager"), "RyuApp" if _package == "ryu" else "OSKenApp")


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


def new_datapath(sock: socket.socket, address: tuple[str, int], send: Callable[[bytes], None]) -> Any:
    """The framework's record of a switch, with none of its threads. It gets messages from `dispatch`."""
    datapath = module("controller.controller").Datapath(sock, address)
    datapath.send = lambda data, close_socket=False: send(data)
    return datapath


def dispatch(datapath: Any, data: bytes) -> None:
    """Have the framework parse a message, and hand it to the apps and to its own handshake."""
    parser, brick = module("ofproto.ofproto_parser"), datapath.ofp_brick
    if message := parser.msg(datapath, *parser.header(data), bytearray(data)):
        event = module("controller.ofp_event").ofp_msg_to_ev(message)
        brick.send_event_to_observers(event, datapath.state)
        for handler in brick.get_handlers(event, datapath.state):
            handler(event)


def has_shaken_hands(datapath: Any) -> bool:
    return bool(datapath.state == "main")


def serve(app: str) -> None:
    """Run the app in the module named `app`. It has its own listener, so the framework's is turned off."""
    for name in (_package, "OFPHandler"):
        logging.getLogger(name).setLevel(logging.CRITICAL if name == "OFPHandler" else logging.WARNING)
    manager = module("base.app_manager").AppManager
    module("controller.controller").OpenFlowController.server_loop = lambda self, *ports: None
    if _package == "ryu":
        level = str(logging.getLogger().level)
        module("cmd.manager").main(["--nouse-stderr", "--default-log-level", level, app])
    else:
        module("cfg").CONF([], default_config_files=[], default_config_dirs=[])
        manager.run_apps([app])
