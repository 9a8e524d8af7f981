"""Stage 1, the facts: links, segments, members, hosts, sources and measurements."""

from controller.network.facts import Network

__all__ = ["Network"]
