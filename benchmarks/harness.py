"""A real server on a durable store, and ways to time calls to it."""

import heapq
import statistics
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from fiveguard import Client, v1
from fiveguard_server.local_server import LocalServer
from fiveguard_server.scenarios.arrivals import Arrival

_ROUND_TRIPS = 300


@contextmanager
def serving(substrate: v1.Substrate | None, *flags: str) -> Iterator[tuple[LocalServer, Client]]:
    """HiGHS only: Gurobi's bundled licence forbids publishing timings."""
    with LocalServer("--solver", "highs", *flags) as server, Client(server.address) as client:
        if substrate is not None:
            client.apply_substrate(substrate)
        yield server, client


def round_trip(client: Client) -> float:
    """The median seconds of the smallest durable call. Needs one admitted slice."""
    slice_id = client.list_slices(page_size=1).slices[0].id
    seconds = []
    for _ in range(_ROUND_TRIPS):
        started = time.perf_counter()
        client.renew_slice(slice_id, 86_400)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def release_all(client: Client) -> None:
    for placed in list(client.iter_slices(page_size=1_000)):
        client.release_slice(placed.id)


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.2f} ms"


@dataclass
class Played:
    decisions: list[v1.Decision] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    """As the client saw them."""
    overruns: list[float] = field(default_factory=list)
    """Seconds past the deadline; negative when in time."""

    @property
    def admitted(self) -> int:
        return sum(decision.admitted for decision in self.decisions)

    @property
    def profit(self) -> float:
        """The sum of the gains, so net of migration."""
        return sum(decision.gain for decision in self.decisions)

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def admit(self, client: Client, arrival: Arrival, **search: Any) -> v1.Decision:
        search.setdefault("deadline", arrival.deadline)
        started = time.perf_counter()
        decision = client.admit_slice(arrival.id, arrival.spec, **search)
        self.seconds.append(time.perf_counter() - started)
        self.overruns.append(self.seconds[-1] - search["deadline"])
        self.decisions.append(decision)
        return decision

    def __add__(self, other: "Played") -> "Played":
        return Played(
            self.decisions + other.decisions,
            self.seconds + other.seconds,
            self.overruns + other.overruns,
        )

    def __str__(self) -> str:
        return (
            f"{self.admitted} of {len(self.decisions)} admitted, profit {self.profit:,.2f}, "
            f"median {ms(self.median)}, p99 {ms(percentile(self.seconds, 0.99))}, "
            f"{sum(overrun > 0 for overrun in self.overruns)} late, "
            f"{sum(decision.optimal for decision in self.decisions)} proved optimal"
        )


def play(client: Client, arrivals: Iterable[Arrival], **search: Any) -> Played:
    """Admits each arrival in turn, and releases slices as their simulated time runs out."""
    played = Played()
    departures: list[tuple[float, str]] = []
    for arrival in arrivals:
        while departures and departures[0][0] <= arrival.time:
            client.release_slice(heapq.heappop(departures)[1])
        if played.admit(client, arrival, **search).admitted and arrival.lifetime is not None:
            heapq.heappush(departures, (arrival.time + arrival.lifetime, arrival.id))
    return played
