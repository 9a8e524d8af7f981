"""Carrying a stream only where it fits."""

from controller.admission.declarations import Declarations, Need
from controller.admission.ledger import Lane, Ledger
from controller.admission.placement import Admission

__all__ = ["Admission", "Declarations", "Lane", "Ledger", "Need"]
