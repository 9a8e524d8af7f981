"""Facts about senders: where each host and each stream's source is."""

from controller.network.hosts.addresses import AddressBook
from controller.network.hosts.host_table import HostTable
from controller.network.hosts.locations import LocationTable
from controller.network.hosts.sources import Sources

__all__ = ["AddressBook", "HostTable", "LocationTable", "Sources"]
