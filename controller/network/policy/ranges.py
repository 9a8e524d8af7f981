"""Finding the configured ranges that hold an address, without trying each."""

from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from controller.config.values import Network
from controller.packets import ip

_Value = TypeVar("_Value")


class Ranges(Generic[_Value]):
    """A look-up takes one step for each length of prefix that is in use.

    >>> from ipaddress import ip_network
    >>> ranges = Ranges([(ip_network("239.0.0.0/8"), "wide"), (ip_network("239.1.0.0/16"), "narrow")])
    >>> list(ranges.holding("239.1.1.1")), ranges.narrowest("239.2.2.2"), ranges.narrowest("ff05::1")
    (['narrow', 'wide'], 'wide', None)
    """

    def __init__(self, entries: Iterable[tuple[Network, _Value]]) -> None:
        self._values: dict[tuple[int, int, int], list[_Value]] = {}
        """By the IP version, the number of bits past the prefix, and the prefix."""
        self._shifts: dict[int, list[int]] = {4: [], 6: []}
        for network, value in entries:
            self.add(network, value)

    def __bool__(self) -> bool:
        return bool(self._values)

    def add(self, network: Network, value: _Value) -> None:
        version, shift, _ = key = _key(network)
        self._values.setdefault(key, []).append(value)
        if shift not in self._shifts[version]:
            self._shifts[version] = sorted([*self._shifts[version], shift])

    def remove(self, network: Network) -> None:
        del self._values[_key(network)]

    def holding(self, address: str) -> Iterator[_Value]:
        """The values of the ranges that hold an address, the narrowest first."""
        if self._values:
            version, number = (parsed := ip.parsed(address)).version, int(parsed)
            for shift in self._shifts[version]:
                yield from self._values.get((version, shift, number >> shift), ())

    def narrowest(self, address: str) -> _Value | None:
        return next(self.holding(address), None)


def _key(network: Network) -> tuple[int, int, int]:
    shift = network.max_prefixlen - network.prefixlen
    return network.version, shift, int(network.network_address) >> shift
