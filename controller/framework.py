"""The one module that names Ryu and os-ken. A process uses one of them, chosen before the app is imported."""

import importlib
import importlib.util
import logging
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

_package = "os_ken"
_ECHO_INTERVAL = 2.0
_UNANSWERED_ECHOES = 7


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


def in_parallel(function: Callable[[], Any]) -> Any:
    """Run a long computation from one of the framework's threads, without stopping the others."""
    return importlib.import_module("eventlet.tpool").execute(function) if _package == "ryu" else function()


def intercept(takes: Callable[[Any, int, bytes], bool]) -> None:
    """Offer each OpenFlow 1.3 message, as (datapath, type, bytes), to `takes` before the framework's parser.

    It is called in the thread that reads the switch's socket.
    """
    parse = module("ofproto.ofproto_v1_3_parser").msg_parser

    def offer(datapath: Any, version: int, kind: int, length: int, xid: int, data: bytearray) -> Any:
        return (
            None if takes(datapath, kind, bytes(data)) else parse(datapath, version, kind, length, xid, data)
        )

    module("ofproto.ofproto_parser").register_msg_parser(module("ofproto.ofproto_v1_3").OFP_VERSION)(offer)


def serve(app: str, host: str, port: int) -> None:
    """Run the app in the module named `app`. Returns only if the framework's listener fails."""
    for name in (_package, "OFPHandler"):
        logging.getLogger(name).setLevel(logging.CRITICAL if name == "OFPHandler" else logging.WARNING)
    manager = module("base.app_manager").AppManager
    settings = module("cfg").CONF
    settings.set_default("echo_request_interval", _ECHO_INTERVAL)
    settings.set_default("maximum_unreplied_echo_requests", _UNANSWERED_ECHOES)
    arguments = ["--ofp-listen-host", host, "--ofp-tcp-listen-port", str(port)]
    if _package == "ryu":
        level = str(logging.getLogger().level)
        module("cmd.manager").main([*arguments, "--nouse-stderr", "--default-log-level", level, app])
    else:
        settings(arguments, default_config_files=[], default_config_dirs=[])
        manager.run_apps([app])
