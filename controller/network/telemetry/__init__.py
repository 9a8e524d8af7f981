"""Facts that are measured: the rates of ports and streams, and the delay of links."""

from controller.network.telemetry.latency import Latency
from controller.network.telemetry.load import Load
from controller.network.telemetry.traffic import Traffic

__all__ = ["Latency", "Load", "Traffic"]
