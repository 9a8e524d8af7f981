"""Facts about receivers: which ports want which streams. One state machine serves IGMP and MLD."""

from controller.network.membership.receivers import Membership
from controller.network.membership.state import Filter

__all__ = ["Filter", "Membership"]
