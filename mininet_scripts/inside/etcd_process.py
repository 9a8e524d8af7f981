"""One member of an etcd of the lab's own."""

import shutil

from mininet_scripts.addresses import etcd_url
from mininet_scripts.errors import LabError
from mininet_scripts.inside.commands import SCRATCH
from mininet_scripts.inside.daemon import Daemon


class EtcdProcess(Daemon):
    def __init__(self, number: int) -> None:
        super().__init__(f"etcd's member {number}", SCRATCH / f"etcd{number}.log")
        self._number, self._data = number, SCRATCH / f"etcd{number}"

    def start(self, members: int, controllers: int) -> None:
        if not shutil.which("etcd"):
            raise LabError("several controllers need etcd; run: sudo apt-get install etcd-server")
        peers = {number: f"http://127.3.0.{number}:2380" for number in range(1, members + 1)}
        # The address for controller 0 is never cut off.
        urls = ",".join(etcd_url(self._number, controller) for controller in range(controllers + 1))
        options = {
            "name": f"e{self._number}",
            "data-dir": self._data,
            "listen-client-urls": urls,
            "advertise-client-urls": urls,
            "listen-peer-urls": peers[self._number],
            "initial-advertise-peer-urls": peers[self._number],
            "initial-cluster": ",".join(f"e{number}={url}" for number, url in peers.items()),
        }
        self._launch(["etcd", *(f"--{name}={value}" for name, value in options.items())])

    def erase(self) -> None:
        shutil.rmtree(self._data, ignore_errors=True)
