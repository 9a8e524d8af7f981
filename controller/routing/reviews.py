"""The streams whose trees are to get the solver's full effort, in another thread."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from enum import Enum, auto

from controller.model import Feed
from controller.routing.solving import Job


class Occasion(Enum):
    EVENT = auto()
    """Members, links or settings have changed."""
    DRIFT = auto()
    """Measured costs have."""


class Reviews:
    def __init__(self) -> None:
        self._queues: dict[Occasion, OrderedDict[Feed, None]] = {cause: OrderedDict() for cause in Occasion}
        self._current: dict[Feed, tuple[Job, Occasion]] = {}
        self._out = 0

    def backlog(self) -> int:
        """Reviews for measured costs never end, so they do not count."""
        return len(self._queues[Occasion.EVENT]) + sum(
            cause is Occasion.EVENT for _, cause in self._current.values()
        )

    def add(self, feeds: Iterable[Feed], cause: Occasion) -> None:
        """A job that was posed before an event knows nothing of it."""
        for feed in feeds:
            self._queues[cause][feed] = None
            if cause is Occasion.EVENT:
                self.outdate(feed)

    def outdate(self, feed: Feed) -> None:
        """The tree, the network or the settings have changed, so a job that is out no longer counts."""
        self._current.pop(feed, None)

    def cancel(self, feed: Feed) -> None:
        self.outdate(feed)
        for queue in self._queues.values():
            queue.pop(feed, None)

    def pop_jobs(self, pose: Callable[[Feed], Job | None], most: int) -> list[Job]:
        """The next batch. One may wait behind another, so that the solver is never idle."""
        jobs: list[Job] = []
        for cause, queue in self._queues.items():
            while queue and self._out <= most and len(jobs) < most:
                feed, _ = queue.popitem(last=False)
                if feed not in self._current and (job := pose(feed)):
                    self._current[feed] = job, cause
                    jobs.append(job)
        self._out += len(jobs)
        return jobs

    def finish(self, job: Job) -> Occasion | None:
        """Why the job was done, or None if it is out of date."""
        self._out -= 1
        if job.feed not in self._current or self._current[job.feed][0] is not job:
            return None
        return self._current.pop(job.feed)[1]
