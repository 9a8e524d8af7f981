"""Facts about receivers: which ports want which streams."""

from controller.membership.querier import Membership

__all__ = ["Membership"]
