"""From wanted rules to messages, in an order that loses nothing and loops nothing."""

from controller.install.flooding import Flooding
from controller.install.installer import Installer
from controller.install.policers import Policers
from controller.install.protection import Protection
from controller.install.rollout import Rollout
from controller.install.unicast import Unicast

__all__ = ["Flooding", "Installer", "Policers", "Protection", "Rollout", "Unicast"]
