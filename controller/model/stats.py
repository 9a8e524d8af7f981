"""What the pipeline counts and times for the metrics."""

from collections import Counter, deque
from dataclasses import dataclass, field


@dataclass
class Stats:
    timings: deque[tuple[str, float]] = field(default_factory=lambda: deque(maxlen=10_000))
    """Seconds that a "solve", a "review" or an "install" took. Whoever exports them takes them."""
    changes: Counter[str] = field(default_factory=Counter)
    """Changes to working trees: each is an "edit" in place or a "move" to a new version."""
    fallbacks: int = 0
    """How often `routing.algorithm` has failed, or has been past its limits."""
    failure: str | None = None
    """The first of those under `routing.exclusive`, with its traceback."""
