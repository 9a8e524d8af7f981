"""The last few minutes of each port's and each stream's rate."""

from array import array
from collections import deque
from collections.abc import Hashable, Iterable

_EVERY, _SAMPLES = 1.9, 150


class RecentRates:
    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=_SAMPLES)
        self._rates: dict[Hashable, array[float]] = {}

    def is_due(self, now: float) -> bool:
        return not self._times or now >= self._times[-1] + _EVERY

    def add(self, rates: Iterable[tuple[Hashable, float]], now: float) -> None:
        """What has no rate now is forgotten."""
        self._times.append(now)
        old, self._rates = self._rates, {}
        for key, rate in rates:
            self._rates[key] = series = old.get(key) or array("f")
            series.append(rate)
            del series[:-_SAMPLES]

    def total(self, keys: Iterable[Hashable]) -> list[tuple[float, float]]:
        """The sum for some keys, oldest first. Each sample has its seconds before the latest."""
        series = [self._rates[key] for key in keys if key in self._rates]
        return [
            (
                self._times[-1] - self._times[-back],
                sum(rates[-back] for rates in series if len(rates) >= back),
            )
            for back in range(max(map(len, series), default=0), 0, -1)
        ]
