"""Plays arrivals and departures against a server, in simulated time."""

import heapq
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from fiveguard import Client, errors, v1
from fiveguard_server.lab.strategies import Strategy
from fiveguard_server.scenarios.arrivals import Arrival
from fiveguard_server.validation.limits import LONGEST_LIFETIME_SECONDS
from fiveguard_server.wire.slices import spec_from_proto

_LEASE_MARGIN = 60.0
"""The server ends a paced slice this long after its departure was due, if nobody has."""


@dataclass(frozen=True)
class Playback:
    patience: float | None = None
    """For the strategies that name no members. None leaves it to the server."""
    speed: float | None = None
    """Simulated seconds in a real second. None does not wait."""
    most_slices: int | None = None
    """At this many, the oldest slice leaves before the next arrival."""
    id_prefix: str = ""


class Reply(NamedTuple):
    decision: v1.Decision
    seconds: float


class Player:
    """Releases only the slices that it asked for itself."""

    def __init__(self, client: Client, strategy: Strategy, playback: Playback, seed: int) -> None:
        self._client, self._strategy, self._playback, self._seed = client, strategy, playback, seed
        self._hosts: dict[str, dict[str, str]] = {}
        """For each slice in place, oldest first, the node of each part."""
        self._departures: list[tuple[float, str]] = []
        self._origin = time.monotonic()
        self.migrations = 0
        self.migration_paid = 0.0

    @property
    def slices(self) -> int:
        return len(self._hosts)

    def play(self, arrival: Arrival) -> Reply:
        """Releases the slices whose time has come, then asks for the arrival."""
        self._make_way(arrival.time)
        slice_id = self._playback.id_prefix + arrival.id
        # It is noted first: a call that is cut short may have been committed all the same.
        self._hosts[slice_id] = {}
        if arrival.lifetime is not None:
            heapq.heappush(self._departures, (arrival.time + arrival.lifetime, slice_id))
        started = time.perf_counter()
        try:
            decision = self._ask(slice_id, arrival, dry_run=False)
        except errors.FiveguardError as error:
            if not error.outcome_unknown:
                del self._hosts[slice_id]
            raise
        seconds = time.perf_counter() - started
        if decision.admitted:
            self._follow([decision.slice, *decision.reconfigured])
        else:
            del self._hosts[slice_id]
        return Reply(decision, seconds)

    def warm_up(self, arrival: Arrival) -> None:
        """A dry run, so that the first measured request does not pay for loading the solvers."""
        self._ask(arrival.id, arrival, dry_run=True)

    def release_all(self) -> None:
        for slice_id in list(self._hosts):
            self._release(slice_id)

    def _ask(self, slice_id: str, arrival: Arrival, dry_run: bool) -> v1.Decision:
        strategy, speed, lease = self._strategy, self._playback.speed, None
        if speed is not None and arrival.lifetime is not None:
            lease = min(arrival.lifetime / speed + _LEASE_MARGIN, LONGEST_LIFETIME_SECONDS)
        return self._client.admit_slice(
            slice_id,
            strategy.rewrite(arrival.spec),
            lifetime=lease,
            deadline=arrival.deadline,
            patience=arrival.deadline if strategy.algorithms else self._playback.patience,
            algorithms=strategy.algorithms,
            seed=self._seed,
            dry_run=dry_run,
        )

    def _make_way(self, now: float) -> None:
        while self._departures and self._departures[0][0] <= now:
            due, slice_id = self._departures[0]
            if slice_id in self._hosts:
                self._wait_until(due)
                self._release(slice_id)
            heapq.heappop(self._departures)
        self._wait_until(now)
        while len(self._hosts) >= (self._playback.most_slices or math.inf):
            self._release(next(iter(self._hosts)))
        if len(self._departures) > 2 * len(self._hosts):
            self._departures = sorted(it for it in self._departures if it[1] in self._hosts)

    def _wait_until(self, simulated: float) -> None:
        if self._playback.speed is None:
            return
        early = self._origin + simulated / self._playback.speed - time.monotonic()
        time.sleep(max(early, 0))
        # After a stall the schedule slips, rather than catch up in a burst.
        self._origin += max(-early - 1, 0)

    def _release(self, slice_id: str) -> None:
        reply = self._client.release_slice(slice_id, allow_missing=True)
        del self._hosts[slice_id]
        self._follow(reply.reconfigured)

    def _follow(self, changed: Iterable[v1.Slice]) -> None:
        for it in changed:
            before = self._hosts.get(it.id)
            if before is None:
                continue
            after = {function.id: function.server for function in it.embedding.functions}
            after |= {unit.id: unit.base_station for unit in it.embedding.radio_units}
            moved = sum(before.get(part, node) != node for part, node in after.items())
            self._hosts[it.id] = after
            if moved:
                self.migrations += moved
                self.migration_paid += moved * spec_from_proto(it.spec).migration_cost
