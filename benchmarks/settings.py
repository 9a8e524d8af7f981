"""Adding or removing one entry of the settings, with few and with many standing.

The pipeline runs in this process, on a ring of fake switches. The time is that of checking a change,
routing it and working out the messages. Nothing is stored. Each standing entry but a cost has its stream.
"""

import statistics
import time
from collections.abc import Callable, Iterator
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from benchmarks.tables import print_table
from controller.config.changes import with_list
from controller.config.disk import Disk
from controller.config.overrides import KINDS, Overrides
from controller.config.routing import Declaration
from controller.config.running import Settings
from tests.fabric.world import World

FEW, MANY, CHANGES = 100, 9999, 200
"""With the one that changes, `MANY` is all that the API keeps."""
_SOURCE, _RECEIVER = {"port": "1:1", "address": "10.0.0.1"}, {"port": "3:1"}


class Memory:
    def __init__(self, overrides: Overrides) -> None:
        self.disk, self._overrides = Disk(Path()), overrides
        vars(self.disk)["check"] = lambda in_parallel: None

    def load(self) -> Overrides:
        return self._overrides

    def save(self, overrides: Overrides) -> None:
        self._overrides = overrides


def group(number: int) -> str:
    return str(ip_address("239.0.0.0") + number)


def changes(standing: int) -> Iterator[tuple[str, float]]:
    """Each kind of entry, with the median microseconds of a change."""
    groups = [group(number) for number in range(1, standing + 1)]
    declared = [{"groups": each, "bandwidth": "10kbps"} for each in groups]
    world = World(config={"admission": {"streams": declared}})
    stored = {
        "sources": [_SOURCE | {"group": each} for each in groups],
        "receivers": [_RECEIVER | {"group": each} for each in groups],
        "costs": [{"from": 10, "to": 11 + number, "cost": 1} for number in range(standing)],
    }
    settings = Settings(
        None,
        world.config(),
        Memory(Overrides.model_validate(stored | {"version": 1})),
        lambda config: world.pipeline.configure(config, world.now),
    )
    world.settle()

    def median(*steps: Callable[[], object]) -> float:
        times = []
        for step in steps * (CHANGES // 2):
            start = time.process_time()
            step()
            world.flush()
            times.append(time.process_time() - start)
            world.drain()
        return 1e6 * statistics.median(times)

    def through_the_api(kind: str, values: dict[str, Any]) -> float:
        entry = KINDS[kind].entry.model_validate(values)
        return median(lambda: settings.add(kind, entry), lambda: settings.remove(kind, entry))

    yield "A static receiver", through_the_api("receivers", {"port": "2:1", "group": groups[0]})
    yield "A static source", through_the_api("sources", _SOURCE | {"group": group(0)})
    yield "A cost of a link that no tree uses", through_the_api("costs", {"from": 4, "to": 3, "cost": 7})
    whole = settings.config
    streams = whole.admission.streams
    wider = Declaration.model_validate({"groups": groups[0], "bandwidth": "9kbps"})
    other = with_list(whole, "admission.streams", [wider, *streams[1:]])
    steps = (lambda config=config: world.pipeline.configure(config, world.now) for config in (other, whole))
    yield "A declaration, once the file has been read", median(*steps)


def main() -> None:
    few, many = dict(changes(FEW)), dict(changes(MANY))
    rows = [(name, few[name], many[name], many[name] / few[name]) for name in few]
    print_table(["one change, microseconds", "100 standing", "10,000", "ratio"], rows)


if __name__ == "__main__":
    main()
