"""Remembering which links keep failing, in the manner of RFC 2439."""

import math

from controller.model import Link, Port

_DAMP_AT = 2.5
_RELEASE_AT = 1.0
_CEILING = 8.0
_FORGET_AT = 0.05


class Damping:
    """Each failure adds 1 to a link's penalty, which then decays. A half-life of 0 turns damping off."""

    def __init__(self, half_life: float) -> None:
        self._half_life = half_life
        self._penalties: dict[Link, tuple[float, float]] = {}
        self.damped: set[Link] = set()

    def record_failure(self, link: Link, now: float) -> bool:
        """Returns whether this failure is the one that damps the link."""
        if not self._half_life:
            return False
        penalty = min(self._penalty(link, now) + 1, _CEILING)
        self._penalties[link] = penalty, now
        if penalty < _DAMP_AT or link in self.damped:
            return False
        self.damped.add(link)
        return True

    def forget_port(self, port: Port) -> None:
        for link in [link for link in self._penalties if port in link]:
            del self._penalties[link]
            self.damped.discard(link)

    def release(self, now: float) -> list[Link]:
        """Stop damping the links that have been quiet for long enough, and return them."""
        calm = sorted(link for link in self.damped if self._penalty(link, now) < _RELEASE_AT)
        self.damped.difference_update(calm)
        for link in [link for link in self._penalties if self._penalty(link, now) < _FORGET_AT]:
            del self._penalties[link]
        return calm

    def _penalty(self, link: Link, now: float) -> float:
        penalty, when = self._penalties.get(link, (0.0, now))
        return penalty * math.pow(0.5, (now - when) / self._half_life)
