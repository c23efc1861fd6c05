"""Sixteen clients admitting and releasing on `brain`, and reads during a long solve."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from benchmarks.harness import ms, percentile, play, round_trip, serving
from fiveguard import AsyncClient, Client
from fiveguard_server.scenarios.metro import metro_arrivals, metro_substrate
from fiveguard_server.scenarios.paper import paper_arrivals
from fiveguard_server.scenarios.substrates import builtin_substrate

CLIENTS = 16
SECONDS = 15
SOLVE_SECONDS = 10
HELD = 6
"""How many slices each client keeps, so that about a hundred are in place."""


def run() -> None:
    with serving(builtin_substrate("brain")) as (server, client):
        admissions, releases = asyncio.run(_churn(server.address))
        trip = round_trip(client)
    rate = (admissions + releases) / SECONDS
    print(f"{rate:.0f} durable decisions a second, {admissions / SECONDS:.0f} of them admissions")
    print(f"round trip {ms(trip)}; {rate * trip:.2f} durable decisions a round trip")

    substrate = metro_substrate()
    with serving(substrate) as (_, client), ThreadPoolExecutor(1) as pool:
        play(client, islice(metro_arrivals(substrate, seed=0), 600), patience=0, deadline=0.5)
        quiet = _reads(client, time.monotonic() + 1)
        ends_at = time.monotonic() + SOLVE_SECONDS
        solving = pool.submit(_solve_until, client, ends_at)
        busy = _reads(client, ends_at)
        solving.result()
    print(f"GetSlice at rest: {quiet}; during {SOLVE_SECONDS} s of solving: {busy}")


def _solve_until(client: Client, ends_at: float) -> None:
    """A search whose members all finish early is started again."""
    while time.monotonic() < ends_at:
        client.reoptimize(deadline=SOLVE_SECONDS, patience=SOLVE_SECONDS, dry_run=True)


async def _churn(address: str) -> tuple[int, int]:
    ends_at = time.monotonic() + SECONDS
    admissions = releases = 0

    async def one_client(number: int) -> None:
        nonlocal admissions, releases
        held = []
        async with AsyncClient(address) as client:
            for arrival in paper_arrivals(number):
                if time.monotonic() >= ends_at:
                    return
                id = f"{number}-{arrival.id}"
                if (await client.admit_slice(id, arrival.spec, deadline=arrival.deadline)).admitted:
                    held.append(id)
                    admissions += 1
                if len(held) > HELD:
                    await client.release_slice(held.pop(0))
                    releases += 1

    await asyncio.gather(*map(one_client, range(CLIENTS)))
    return admissions, releases


def _reads(client: Client, ends_at: float) -> str:
    slice_id = client.list_slices(page_size=1).slices[0].id
    seconds = []
    while time.monotonic() < ends_at:
        started = time.perf_counter()
        client.get_slice(slice_id)
        seconds.append(time.perf_counter() - started)
        time.sleep(0.005)
    return f"median {ms(percentile(seconds, 0.5))}, p99 {ms(percentile(seconds, 0.99))}"
