"""Facts about the fabric: where each port leads."""

from controller.network.discovery.islands import Islands
from controller.network.discovery.links import Discovery
from controller.network.discovery.ports import Ports

__all__ = ["Discovery", "Islands", "Ports"]
