"""Sentences that remember the values that they are about, so that the edge can word those by name."""

from collections.abc import Iterable
from typing import Self


class Prose(str):
    """As text it has ids and addresses. An f-string or a join would keep only that; + keeps the values too.

    >>> text = Prose("port %s is", 3) + " down"
    >>> text, text.values[0].values
    ('port 3 is down', (3,))
    """

    template: str
    values: tuple[object, ...]

    def __new__(cls, template: str, *values: object) -> Self:
        prose = super().__new__(cls, template % values if values else template)
        prose.template, prose.values = template, values
        return prose

    def __add__(self, other: str) -> "Prose":
        return Prose("%s%s", self, other)

    def __radd__(self, other: str) -> "Prose":
        return Prose("%s%s", other, self)


class HostAddress(str):
    """An IP or a MAC address, which gives way to its host's name."""


def listing(values: Iterable[object], separator: str = ", ") -> Prose:
    values = tuple(values)
    return Prose(separator.join(["%s"] * len(values)), *values)
