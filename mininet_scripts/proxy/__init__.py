"""A proxy on Open vSwitch's control connections, which makes it behave as a hardware switch."""

from mininet_scripts.proxy.switch import Proxy

__all__ = ["Proxy"]
