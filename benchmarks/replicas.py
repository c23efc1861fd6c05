"""Throughput on one and two replicas, and how long clients wait when theirs dies or freezes."""

import asyncio
import os
import signal
import statistics
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import pairwise

from benchmarks.harness import ms, percentile
from fiveguard import AsyncClient
from fiveguard_server.local_server import LocalServer
from fiveguard_server.scenarios.paper import paper_arrivals

CLIENTS = 16
SECONDS = 10
TRIALS = 5
HELD = 6
"""How many slices each client keeps."""


def run() -> None:
    harness = import_module("tests.support.postgres")
    if harness.find_binaries() is None:
        print(f"skipped: {harness.MISSING}")
        return
    with harness.Postgres(fsync=True) as postgres:
        for count in (1, 2):
            with _replicas(postgres.new_database(), count) as servers:
                answers = asyncio.run(_churn(servers, lambda: asyncio.sleep(SECONDS)))
            waits = [wait for times in answers for wait in _gaps(times)]
            rate = len(waits) / (max(map(max, answers)) - min(map(min, answers)))
            print(
                f"replicas {count}: {rate:.0f} admissions and releases a second, median "
                f"{ms(statistics.median(waits))}, p99 {ms(percentile(waits, 0.99))}, "
                f"longest {ms(max(waits))}"
            )
        for fate, number in (("killed", signal.SIGKILL), ("frozen", signal.SIGSTOP)):
            outages = [_outage(postgres.new_database(), number) for _ in range(TRIALS)]
            print(
                f"one of two {fate}: the longest that any client waited, over {TRIALS} trials: "
                f"median {ms(statistics.median(outages))}, worst {ms(max(outages))}"
            )


@contextmanager
def _replicas(url: str, count: int) -> Iterator[list[LocalServer]]:
    flags = ("--store", url, "--substrate", "brain", "--solver", "highs", "--workers", "1")
    with ExitStack() as running:
        yield [running.enter_context(LocalServer(*flags)) for _ in range(count)]


def _outage(url: str, signal_number: int) -> float:
    async def strike() -> None:
        await asyncio.sleep(1)
        os.kill(servers[0].pid, signal_number)
        await asyncio.sleep(2)

    with _replicas(url, 2) as servers:
        try:
            answers = asyncio.run(_churn(servers, strike))
        finally:
            os.kill(servers[0].pid, signal.SIGKILL)
    return max(max(_gaps(times)) for times in answers)


def _gaps(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)]


async def _churn(
    servers: Sequence[LocalServer], meanwhile: Callable[[], Awaitable[None]]
) -> list[list[float]]:
    """When each client started, and when each of its calls was answered.

    Every client knows all the replicas, and they start spread evenly over them.
    """
    addresses = [server.address for server in servers]
    running = asyncio.ensure_future(meanwhile())

    async def one_client(number: int) -> list[float]:
        first = number % len(addresses)
        held, times = [], [time.monotonic()]
        async with AsyncClient(addresses[first:] + addresses[:first]) as client:
            for arrival in paper_arrivals(number):
                id = f"{number}-{arrival.id}"
                if (await client.admit_slice(id, arrival.spec, deadline=arrival.deadline)).admitted:
                    held.append(id)
                times.append(time.monotonic())
                if len(held) > HELD:
                    await client.release_slice(held.pop(0))
                    times.append(time.monotonic())
                if running.done():
                    break
        return times

    return await asyncio.gather(*map(one_client, range(CLIENTS)))
