"""Facts about senders: where each host and each stream's source is."""

from controller.hosts.sightings import Sightings

__all__ = ["Sightings"]
