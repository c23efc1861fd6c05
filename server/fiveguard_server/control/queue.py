"""The requests that wait for the writer, first in, first out."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from fiveguard_server.control.errors import RETRY_SECONDS, ControlError, Reason, unavailable
from fiveguard_server.control.job import Job
from fiveguard_server.control.timing import make_way_time, reply_margin


class JobQueue:
    def __init__(self, limit: int, may_be_behind: Callable[[Job], bool]) -> None:
        self._limit, self._may_be_behind = limit, may_be_behind
        self._jobs: deque[Job] = deque()
        self._timers: dict[Job, asyncio.TimerHandle] = {}

    def __len__(self) -> int:
        return len(self._jobs)

    def __iter__(self) -> Iterator[Job]:
        return iter(self._jobs)

    def push(self, job: Job) -> None:
        if len(self._jobs) >= self._limit:
            message = f"the queue is full: {self._limit} requests are waiting"
            raise ControlError(Reason.QUEUE_FULL, message, retry_after=RETRY_SECONDS)
        self._jobs.append(job)
        self._arm(job)

    @property
    def first(self) -> Job | None:
        return self._jobs[0] if self._jobs else None

    def remove(self, job: Job) -> None:
        if timer := self._timers.pop(job, None):
            timer.cancel()
        if job in self._jobs:
            self._jobs.remove(job)

    def put_back(self, jobs: Sequence[Job], position: int = 0) -> None:
        """Returns jobs that were taken out. They were let in once, so the limit does not apply."""
        for job in reversed(jobs):
            if job.call is not None and not job.reply.done():
                self._jobs.insert(position, job)
                self._arm(job)

    def most_pressing(self, now: float) -> tuple[float, Job | None]:
        """When a search that starts now must end, and for whose sake."""
        times = ((make_way_time(job, ahead, now), job) for ahead, job in enumerate(self._jobs))
        return min(times, key=lambda pair: pair[0], default=(math.inf, None))

    def _arm(self, job: Job) -> None:
        if job.when_overdue is not None:
            delay = job.deadline - reply_margin(job) - time.monotonic()
            self._timers[job] = asyncio.get_running_loop().call_later(delay, self._overdue, job)

    def _overdue(self, job: Job) -> None:
        assert job.when_overdue is not None
        try:
            answer = unavailable() if self._may_be_behind(job) else job.when_overdue()
        except ControlError as error:
            answer = error
        if answer is not None:
            self.remove(job)
            job.finish(answer)
