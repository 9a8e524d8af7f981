"""The streams whose trees are to get the solver's full effort, in another thread."""

from collections.abc import Callable, Iterable
from enum import Enum, auto

from controller.model import Feed
from controller.model.timers import Timers
from controller.routing.feeds import Feeds, Phase
from controller.routing.separation import PairJob
from controller.routing.solving import Job


class Occasion(Enum):
    EVENT = auto()
    """Members, links or settings have changed."""
    DRIFT = auto()
    """Measured costs have."""


class Reviews:
    def __init__(self, feeds: Feeds | None = None) -> None:
        self._feeds = Feeds() if feeds is None else feeds
        self._out = 0
        self._later: Timers[Feed] = Timers()

    def defer(self, feed: Feed, until: float) -> None:
        self._feeds.enter(feed, Phase.DEFERRED)
        self._later.set(feed, until)

    def resume(self, now: float) -> None:
        deferred = self._feeds.in_phase[Phase.DEFERRED]
        self.add([feed for feed in self._later.due(now) if feed in deferred], Occasion.EVENT)

    def has_deferred(self) -> bool:
        return bool(self._feeds.in_phase[Phase.DEFERRED])

    def backlog(self) -> int:
        return len(self._feeds.in_phase[Phase.TO_REVIEW]) + len(self._feeds.in_phase[Phase.IN_REVIEW])

    def add(self, feeds: Iterable[Feed], cause: Occasion) -> None:
        for feed in feeds:
            record = self._feeds[feed]
            if cause is Occasion.EVENT and record.phase is not Phase.REPAIRED:
                self._feeds.enter(feed, Phase.TO_REVIEW)
            elif record.phase <= Phase.PLANNED and not record.job:
                self._feeds.enter(feed, Phase.DRIFTED)

    def pop_jobs(self, pose: Callable[[Feed], Job | PairJob | None], most: int) -> list[Job | PairJob]:
        """The next batch. One may wait behind another, so that the solver is never idle."""
        jobs: list[Job | PairJob] = []
        for phase, meanwhile in (Phase.TO_REVIEW, Phase.IN_REVIEW), (Phase.DRIFTED, Phase.PLANNED):
            while (queue := self._feeds.in_phase[phase]) and self._out <= most and len(jobs) < most:
                job = pose(feed := next(iter(queue)))
                self._feeds.enter(feed, meanwhile if job else Phase.PLANNED, job)
                jobs += [job] if job else []
        self._out += len(jobs)
        return jobs

    def finish(self, job: Job | PairJob) -> Occasion | None:
        """Why the job was done, or None if it is out of date."""
        self._out -= 1
        if not (record := self._feeds.get(job.feed)) or record.job is not job:
            return None
        occasion = Occasion.EVENT if record.phase is Phase.IN_REVIEW else Occasion.DRIFT
        self._feeds.enter(job.feed, Phase.PLANNED)
        return occasion
