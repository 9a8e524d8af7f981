"""A Mininet topology in which the direct link from the studio to the viewers is too narrow for video.

sudo fasterdsp lab --custom examples/topo.py --topo studio,viewers=3
"""

from mininet.topo import Topo


class Studio(Topo):
    def build(self, viewers: int = 2) -> None:
        studio, detour, city = (self.addSwitch(name) for name in ("s1", "s2", "s3"))
        self.addLink(studio, city, bw=1, delay="2ms")
        self.addLink(studio, detour, bw=100, delay="10ms")
        self.addLink(detour, city, bw=100, delay="10ms")
        self.addLink(self.addHost("h1"), studio)
        for number in range(2, 2 + viewers):
            self.addLink(self.addHost(f"h{number}"), city, bw=10, delay="5ms")


topos = {"studio": Studio}
