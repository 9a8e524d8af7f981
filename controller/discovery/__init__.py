"""Facts about the fabric: where each port leads, and what each link costs."""

from controller.discovery.costs import CostTable
from controller.discovery.islands import Islands
from controller.discovery.links import Discovery
from controller.discovery.ports import Ports

__all__ = ["CostTable", "Discovery", "Islands", "Ports"]
