"""The cables that an earlier controller knew, until probes show whether they work."""

from collections.abc import Callable, Iterator

from controller.model import Link, Port


class NotedCables:
    """Each is kept as the link that leaves the switch whose rules told of it."""

    def __init__(self) -> None:
        self.leaving: dict[Port, Link] = {}
        self._misses: dict[Port, int] = {}

    def add(self, link: Link) -> None:
        self.leaving[link.tail], self._misses[link.tail] = link, 0

    def forget(self, port: Port) -> None:
        self.leaving.pop(port, None)
        self._misses.pop(port, None)

    def on_sign_of_life(self, port: Port) -> None:
        if port in self._misses:
            self._misses[port] = 0

    def start_round(self, counts: Callable[[Link], bool]) -> None:
        for port, link in self.leaving.items():
            self._misses[port] += counts(link)

    def pop_failed(self, is_down: Callable[[Port], bool], most_misses: int) -> Iterator[tuple[Link, str]]:
        for port, link in sorted(self.leaving.items()):
            # The caller may have forgotten it with its other direction.
            if port in self.leaving and (is_down(port) or self._misses[port] >= most_misses):
                self.forget(port)
                yield link, "no carrier" if is_down(port) else f"{most_misses} probes missed"
