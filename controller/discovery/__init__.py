"""Facts about the fabric: which ports lead to hosts, which to switches, and what each link costs."""

from controller.discovery.costs import CostTable
from controller.discovery.links import Discovery
from controller.discovery.ports import Ports

__all__ = ["CostTable", "Discovery", "Ports"]
