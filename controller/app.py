"""The Ryu app. It runs under `fasterdsp run`, `ryu-manager`, or os-ken's `AppManager.run_apps`."""

from typing import Any

from controller.model.notices import Notice
from controller.openflow import wire
from controller.runtime import framework, hosting, launch
from controller.runtime.events import EVENTS, EventLinkChanged, EventMembersChanged, EventTreeChanged
from controller.runtime.service import Service

__all__ = ["EventLinkChanged", "EventMembersChanged", "EventTreeChanged", "FasterDsp"]
__all__ += ["handler", "hub", "ofp_event"]

hub = framework.module("lib.hub")
handler = framework.module("controller.handler")
ofp_event = framework.module("controller.ofp_event")
"""The running framework's modules, for apps that are to work on either."""
_REQUIRED_APP = [framework.module("controller.ofp_handler").__name__]
"""The framework loads these too. This one has its listener, and its handshake for other apps."""


class FasterDsp(framework.app_base()):  # type: ignore[misc]
    OFP_VERSIONS = (wire.VERSION,)
    _EVENTS = tuple(EVENTS.values())

    def __init__(self, *args: Any, fasterdsp: Service | None = None, **kwargs: Any) -> None:
        """`fasterdsp run` passes the service as a context. Under any other launcher, the app builds it."""
        super().__init__(*args, **kwargs)
        self._service = fasterdsp or launch.build_for_manager()
        hosting.divert_connections(self._service.serve_connection)

    def start(self) -> None:
        super().start()
        is_observed = any(self.observers.get(event) for event in self._EVENTS)
        hub.spawn(self._service.run, self._publish if is_observed else None, raise_error=True)

    def stop(self) -> None:
        self._service.stop()
        super().stop()

    def _publish(self, notice: Notice) -> None:
        self.send_event_to_observers(EVENTS[type(notice)](notice))
