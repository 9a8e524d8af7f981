"""What hosts may do, and a record of what they were refused."""

from controller.network.policy.access import Access
from controller.network.policy.declarations import Declarations
from controller.network.policy.punts import Punt, Punts
from controller.network.policy.refusals import Reason, Refusals

__all__ = ["Access", "Declarations", "Punt", "Punts", "Reason", "Refusals"]
