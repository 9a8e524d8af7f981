"""From facts to trees and paths."""

from controller.routing.topology import Change, Price, Topology
from controller.routing.trees import Demand, Plan, plan_tree

__all__ = ["Change", "Demand", "Plan", "Price", "Topology", "plan_tree"]
