"""Workloads as a simulation uses them: a source of arrivals with its load and deadlines."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from random import Random

from fiveguard_server.scenarios.arrivals import Arrival, Request, arrivals
from fiveguard_server.validation.limits import LONGEST_DEADLINE_SECONDS

Source = Callable[[int, float | None, float | None], Iterator[Arrival]]
"""Takes the seed, the arrival rate and the mean lifetime."""

_SHORTEST_DEADLINE = 0.001


@dataclass(frozen=True)
class Workload:
    name: str
    source: Source
    steps: int
    rate: float | None = None
    mean_lifetime: float | None = None
    deadline: float | None = None
    """Replaces every request's own."""
    deadline_scale: float = 1.0

    def arrivals(self, seed: int) -> Iterator[Arrival]:
        """Endless."""
        for arrival in self.source(seed, self.rate, self.mean_lifetime):
            deadline = (self.deadline or arrival.deadline) * self.deadline_scale
            deadline = min(max(deadline, _SHORTEST_DEADLINE), LONGEST_DEADLINE_SECONDS)
            yield replace(arrival, deadline=deadline)


def mix_source(requests: list[Request], shares: list[float]) -> Source:
    """Draws requests in proportion to their shares. A mean lifetime replaces their own."""

    def source(seed: int, rate: float | None, mean_lifetime: float | None) -> Iterator[Arrival]:
        def draw(random: Random) -> Request:
            [request] = random.choices(requests, shares)
            return request._replace(mean_lifetime=mean_lifetime or request.mean_lifetime)

        return arrivals(draw, seed, rate)

    return source
