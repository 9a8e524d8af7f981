"""What hosts may do, and a record of what they were refused."""

from controller.policy.access import Access
from controller.policy.punts import Punt, Punts
from controller.policy.refusals import Reason, Refusals

__all__ = ["Access", "Punt", "Punts", "Reason", "Refusals"]
