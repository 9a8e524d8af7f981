"""The proxies of the switches that play hardware. One thread runs them all."""

import asyncio
import threading
from collections.abc import Mapping, Sequence

from mininet_scripts.addresses import OPENFLOW_PORT
from mininet_scripts.hardware import Hardware
from mininet_scripts.proxy import Proxy


class Proxies:
    def __init__(self) -> None:
        self._proxies: dict[str, Proxy] = {}
        self.ports: dict[tuple[str, str], int] = {}
        """For a switch and a controller's address, the port on loopback that stands for that controller."""

    def start(self, hardware: Mapping[str, Hardware], hosts: Sequence[str]) -> dict[tuple[str, str], int]:
        loop = asyncio.new_event_loop()
        threading.Thread(target=loop.run_forever, daemon=True).start()
        for switch, played in hardware.items():
            self._proxies[switch] = proxy = Proxy(played)
            for host in hosts:
                listening = asyncio.run_coroutine_threadsafe(proxy.listen((host, OPENFLOW_PORT)), loop)
                self.ports[switch, host] = listening.result()
        return self.ports

    def unrest(self) -> str | None:
        late = (switch for switch, proxy in self._proxies.items() if proxy.is_applying)
        return next((f"{switch} has yet to apply its rules" for switch in late), None)
