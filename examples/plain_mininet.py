"""The network of topo.py in Mininet alone. Start `fasterdsp run` first, and then:

sudo python examples/plain_mininet.py
"""

from functools import partial
from pathlib import Path

from mininet.cli import CLI
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController
from topo import Studio

from mininet_scripts import attach

datapath = "kernel" if Path("/sys/module/openvswitch").exists() else "user"
net = Mininet(Studio(), partial(OVSSwitch, datapath=datapath), controller=RemoteController, link=TCLink)
try:
    net.start()
    attach(net)
    CLI(net)
finally:
    net.stop()
