"""Starting the controller's process."""

import logging
import os
import socket
from pathlib import Path
from typing import NoReturn

import dsp
from controller import config, framework
from controller.config.values import Address
from controller.process import PROCESS

log = logging.getLogger(__name__)


class CannotListenError(OSError):
    pass


def run(path: Path | None, framework_name: str) -> NoReturn:
    """Run the controller until a signal ends the process. `framework.choose` comes first."""
    PROCESS.path, PROCESS.config = path, _with_free_ports(config.load(path))
    dsp.warm_up()
    listen, api = PROCESS.config.openflow.listen, PROCESS.config.api.listen
    log.info("listening for switches on %s with %s; the API is %s", listen, framework_name, api or "off")
    try:
        framework.serve("controller.app", *listen)
        log.error("stopped: the listener on %s failed", listen)
    except Exception:
        log.exception("stopped by an error")
    os._exit(1)


def _with_free_ports(settings: config.Config) -> config.Config:
    """The frameworks bind in a thread, where a failure is a traceback; Ryu would even share the port."""
    with _bind(settings.openflow.listen, "switches"):
        try:
            if settings.api.listen:
                _bind(settings.api.listen, "the API").close()
        except CannotListenError as error:
            if "listen" in settings.api.model_fields_set:
                raise
            log.warning("%s; running without it, as api.listen is not set", error)
            return settings.model_copy(update={"api": settings.api.model_copy(update={"listen": None})})
    return settings


def _bind(address: Address, purpose: str) -> socket.socket:
    try:
        return socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        )
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise CannotListenError(f"cannot listen for {purpose} on {address}: {cause}") from None
