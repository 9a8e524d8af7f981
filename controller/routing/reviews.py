"""The streams whose trees are to get the solver's full effort, in another thread."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from enum import Enum, auto

from controller.model import Stream
from controller.routing.solving import Job


class Cause(Enum):
    EVENT = auto()
    """Members, links or settings have changed."""
    DRIFT = auto()
    """Measured costs have."""


class Reviews:
    def __init__(self) -> None:
        self._queues: dict[Cause, OrderedDict[Stream, None]] = {cause: OrderedDict() for cause in Cause}
        self._current: dict[Stream, tuple[Job, Cause]] = {}
        self._out = 0

    def backlog(self) -> int:
        """Drift never ends, so it does not count."""
        return len(self._queues[Cause.EVENT]) + sum(
            cause is Cause.EVENT for _, cause in self._current.values()
        )

    def add(self, streams: Iterable[Stream], cause: Cause) -> None:
        self._queues[cause].update(dict.fromkeys(streams))

    def outdate(self, stream: Stream) -> None:
        """The stream's tree has changed, so a job that is out will answer the wrong question."""
        self._current.pop(stream, None)

    def cancel(self, stream: Stream) -> None:
        self.outdate(stream)
        for queue in self._queues.values():
            queue.pop(stream, None)

    def take_jobs(self, pose: Callable[[Stream], Job | None], most: int) -> list[Job]:
        """The next few, once the last have all come back."""
        jobs: list[Job] = []
        for cause, queue in self._queues.items():
            while queue and not self._out and len(jobs) < most:
                stream, _ = queue.popitem(last=False)
                if stream not in self._current and (job := pose(stream)):
                    self._current[stream] = job, cause
                    jobs.append(job)
        self._out += len(jobs)
        return jobs

    def finish(self, job: Job) -> Cause | None:
        """Why the job was done, or None if it is out of date."""
        self._out -= 1
        if job.stream not in self._current or self._current[job.stream][0] is not job:
            return None
        return self._current.pop(job.stream)[1]
