"""How the writer's time is shared out. Times are on `time.monotonic()`."""

import math
import time

from fiveguard_server.control.calls import Call
from fiveguard_server.control.job import Job

_TRANSIT_SHARE, _MOST_TRANSIT_SECONDS = 0.1, 0.1
_CONFLICT_SHARE, _MOST_CONFLICT_SECONDS = 0.1, 0.3
_EXPIRY_WAITS, _EXPIRY_WAITS_AT_MOST = 0.5, 5.0
_REPLY_SECONDS = 0.003
_REPLY_SHARE, _MOST_REPLY_SECONDS = 0.05, 0.025
_SHORTEST_TURN = 0.01


def reply_margin(job: Job) -> float:
    """What is kept back from a deadline for late timers and for sending the reply."""
    seconds = job.deadline - job.arrived_at
    return min(_REPLY_SECONDS + _REPLY_SHARE * seconds, _MOST_REPLY_SECONDS, seconds / 4)


def make_way_time(waiter: Job, ahead: int, now: float) -> float:
    """When the running search must end for a job that has `ahead` others to wait for too.

    The waiter should start with half of its time left, and those between need turns as well.
    """
    left = waiter.deadline - now
    if left < reply_margin(waiter):
        # It is late already, and waits on because it cannot be refused.
        return now + _SHORTEST_TURN
    spare = (waiter.arrived_at + waiter.deadline) / 2 - now
    return now + min(left / 2, max(left / (ahead + 2), spare / 4, _SHORTEST_TURN))


def deadline_of(call: Call, seconds: float) -> float:
    """Cut short so that the reply reaches the caller before gRPC gives up on it."""
    deadline = call.arrived_at + seconds
    if call.gives_up_at is None:
        return deadline
    transit = min(_TRANSIT_SHARE * (call.gives_up_at - call.arrived_at), _MOST_TRANSIT_SECONDS)
    return min(deadline, call.gives_up_at - transit)


def turn_end(job: Job, now: float, commit_seconds: float, has_rivals: bool) -> float:
    """When the job's searches must end to leave time for the commit and the reply."""
    if job.search is not None:
        left = job.deadline - reply_margin(job) - now
    elif job.call is not None and job.call.gives_up_at is not None:
        # A change of the network can be large, and slower to commit than most.
        left = 0.8 * (job.call.gives_up_at - now)
    else:
        return math.inf
    reserve = commit_seconds
    if has_rivals:
        reserve += 2 * commit_seconds + min(_CONFLICT_SHARE * left, _MOST_CONFLICT_SECONDS)
    return now + left - min(reserve, left / 2)


def seconds_until(time_ns: int) -> float:
    return (time_ns - time.time_ns()) / 1e9


def expiry_make_way_time(job: Job, expiry_ns: int, now: float) -> float:
    """A search that expiry keeps interrupting gets longer each time, so that it can finish."""
    allowed = min(max(_EXPIRY_WAITS, job.searched), _EXPIRY_WAITS_AT_MOST)
    return now + max(0.0, seconds_until(expiry_ns)) + allowed
