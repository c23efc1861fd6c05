"""A workload is an endless, seeded stream of arrivals in simulated time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from random import Random
from typing import NamedTuple

from fiveguard import v1

DEFAULT_DEADLINE = 5.0


class Request(NamedTuple):
    kind: str
    spec: v1.SliceSpec
    deadline: float = DEFAULT_DEADLINE
    mean_lifetime: float | None = None


@dataclass(frozen=True)
class Arrival:
    time: float
    """Simulated seconds since the start."""
    id: str
    spec: v1.SliceSpec
    deadline: float
    """Real seconds in which to decide."""
    lifetime: float | None
    """Simulated seconds; None never leaves."""
    kind: str


def arrivals(
    draw: Callable[[Random], Request], seed: int, rate: float | None = None
) -> Iterator[Arrival]:
    """Poisson arrivals at `rate` (None: one each second) with exponential lifetimes.

    Requests and times come from separate streams, so a change of load keeps the same requests.
    """
    requests, clock = Random(f"requests {seed}"), Random(f"clock {seed}")
    time = 0.0
    for step in count(1):
        kind, spec, deadline, mean_lifetime = draw(requests)
        time += 1.0 if rate is None else clock.expovariate(rate)
        lifetime = None if mean_lifetime is None else clock.expovariate(1 / mean_lifetime)
        yield Arrival(time, f"{kind}-{step}", spec, deadline, lifetime, kind)
