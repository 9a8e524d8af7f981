"""A change of a stream's tree, as the log and the history tell it."""

from collections.abc import Sequence
from enum import StrEnum, auto
from typing import NamedTuple

from controller.model.network import Feed, Link, Port
from controller.model.prose import Prose, listing

_MOST_NAMED = 4


class Cause(StrEnum):
    START = auto()
    END = auto()
    JOIN = auto()
    LEAVE = auto()
    FAILURE = auto()
    RECOVERY = auto()
    """A link, a switch or room for the stream has come back."""
    DRAIN = auto()
    UNDRAIN = auto()
    COST = auto()
    DISPLACEMENT = auto()
    SETTINGS = auto()
    REVIEW = auto()


class TreeChange(NamedTuple):
    feed: Feed
    cause: Cause
    subject: Link | None
    """The link whose change was the cause, if one's was."""
    gained: Sequence[Link]
    lost: Sequence[Link]
    joined: Sequence[Port]
    left: Sequence[Port]
    seconds: float | None = None
    """Until the switches confirmed it. None if they had not, by the next change or after some seconds."""

    def ports(self) -> set[Port]:
        links = [*self.gained, *self.lost, *filter(None, [self.subject])]
        receivers = (port.plain for port in (*self.joined, *self.left))
        return {self.feed.port, *receivers, *(end for link in links for end in link)}

    def switches(self) -> set[int]:
        return {port.dpid for port in self.ports()}

    def prose(self) -> Prose:
        parts: list[object] = [
            Prose("%s of link %s", self.cause, self.subject) if self.subject else self.cause
        ]
        kinds = {
            "now serves": self.joined,
            "no longer serves": self.left,
            "gained": self.gained,
            "lost": self.lost,
        }
        for words, items in kinds.items():
            more = f" and {len(items) - _MOST_NAMED} more" * (len(items) > _MOST_NAMED)
            parts += [Prose("%s %s%s", words, listing(items[:_MOST_NAMED]), more)] if items else []
        parts.append("not yet confirmed" if self.seconds is None else f"took {self.seconds * 1e3:.0f} ms")
        return Prose("stream %s: %s", self.feed, listing(parts, "; "))

    def __str__(self) -> str:
        return str(self.prose())
