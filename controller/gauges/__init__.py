"""Facts that are measured: the rates of ports and streams, and the delay of links."""

from controller.gauges.latency import Latency
from controller.gauges.load import Load
from controller.gauges.traffic import Traffic

__all__ = ["Latency", "Load", "Traffic"]
