"""The Ryu app. The framework starts it and shakes hands with switches; the service does the rest."""

from typing import Any, ClassVar
from weakref import WeakKeyDictionary

from controller.model.events import Connected
from controller.openflow import decode, wire
from controller.runtime import framework
from controller.runtime.service import Service

hub = framework.module("lib.hub")
handler = framework.module("controller.handler")
ofp_event = framework.module("controller.ofp_event")


class FasterDsp(framework.app_base()):  # type: ignore[misc]
    OFP_VERSIONS = (wire.VERSION,)
    service: ClassVar[Service]
    """Set by the launcher, since the framework creates apps with no arguments."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._tables: WeakKeyDictionary[Any, int] = WeakKeyDictionary()

    def start(self) -> Any:
        super().start()
        return hub.spawn(self.service.run)

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def _on_features(self, event: Any) -> None:
        self._tables[event.msg.datapath] = event.msg.n_tables

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)
    def _on_switch(self, event: Any) -> None:
        datapath, service = event.datapath, self.service
        ports = tuple(
            decode.port_info(port.port_no, port.name, port.hw_addr, port.config, port.state, port.curr_speed)
            for port in datapath.ports.values()
            if decode.is_usable(port.port_no)
        )
        claim = Connected(datapath.id, ports, self._tables[datapath])
        service.post(lambda: service.listener.claim(datapath, claim, service.clock()))
