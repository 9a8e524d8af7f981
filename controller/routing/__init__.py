"""From facts to trees and paths."""

from controller.routing.graph import WeightedGraph
from controller.routing.hysteresis import Hysteresis
from controller.routing.solving import Job, Solution, Solved
from controller.routing.stream_queue import StreamQueue
from controller.routing.topology import Change, Price, Topology
from controller.routing.trees import Demand, Method, Plan, plan_tree

__all__ = [
    "Change",
    "Demand",
    "Hysteresis",
    "Job",
    "Method",
    "Plan",
    "Price",
    "Solution",
    "Solved",
    "StreamQueue",
    "Topology",
    "WeightedGraph",
    "plan_tree",
]
