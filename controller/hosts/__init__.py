"""Facts about senders: where each host and each stream's source is."""

from controller.hosts.addresses import AddressBook
from controller.hosts.locations import Locations
from controller.hosts.sightings import Sightings
from controller.hosts.sources import Sources

__all__ = ["AddressBook", "Locations", "Sightings", "Sources"]
