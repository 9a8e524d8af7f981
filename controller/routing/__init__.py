"""From facts to trees and paths."""

from controller.routing.agenda import Agenda
from controller.routing.chart import Chart
from controller.routing.drift import Drift
from controller.routing.solving import Job, Solution, Solved
from controller.routing.topology import Change, Price, Topology
from controller.routing.trees import Demand, Method, Plan, plan_tree

__all__ = [
    "Agenda",
    "Change",
    "Chart",
    "Demand",
    "Drift",
    "Job",
    "Method",
    "Plan",
    "Price",
    "Solution",
    "Solved",
    "Topology",
    "plan_tree",
]
