"""Stage 4, the messages: from wanted rules to changes, in an order that loses and loops nothing."""

from controller.install.installer import Installer
from controller.install.protection import Protection
from controller.install.rollout import Rollout

__all__ = ["Installer", "Protection", "Rollout"]
