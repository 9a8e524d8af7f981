"""Carrying a stream only where it fits."""

from controller.network.policy.declarations import Declarations, Requirement
from controller.routing.admission.placement import Admission
from controller.routing.admission.reservations import Lane, Reservations

__all__ = ["Admission", "Declarations", "Lane", "Requirement", "Reservations"]
