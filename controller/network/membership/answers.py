"""Long answers to queries, which wait their turn so that a burst of them delays no join and no repair."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from controller.model import Interface, Port
from controller.packets.gmp import Kind, Record

_FEWEST_RECORDS = 16
_MOST_WAITING = 500_000
_RECORDS_A_TURN = 2000
_ANSWERING = Kind.IS_INCLUDE, Kind.IS_EXCLUDE


class Report(NamedTuple):
    interface: Interface
    sender: str
    records: list[Record]


class Answers:
    """A port's reports keep their order."""

    def __init__(self) -> None:
        self._waiting: dict[Port, deque[Report]] = {}
        self._records = 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def offer(self, report: Report) -> list[Report]:
        """Returns the reports that must be acted on now."""
        port, records = report.interface.port, report.records
        is_short = len(records) < _FEWEST_RECORDS and port not in self._waiting
        if is_short or self._records > _MOST_WAITING or not (records and records[0].kind in _ANSWERING):
            return [*self.pop_port(port), report]
        self._waiting.setdefault(port, deque()).append(report)
        self._records += len(records)
        return []

    def pop_port(self, port: Port) -> deque[Report]:
        reports = self._waiting.pop(port, deque())
        self._records -= sum(len(report.records) for report in reports)
        return reports

    def pop_turn(self) -> Iterator[Report]:
        goal = self._records - _RECORDS_A_TURN
        while self._waiting and self._records > goal:
            yield from self.pop_port(next(iter(self._waiting)))
