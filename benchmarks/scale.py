"""Ten copies of `brain` with 5,000 slices: speed, memory and restart."""

import statistics
import tempfile
import time
from itertools import islice

import psutil

from benchmarks.harness import Played, ms, play, serving
from fiveguard import v1
from fiveguard_server.scenarios.paper import paper_arrivals
from fiveguard_server.scenarios.substrates import builtin_substrate

SLICES = 5_000
WINDOW = 100


def ten_brains() -> v1.Substrate:
    """Side by side; `brain` allows one hop, so links between the copies would go unused."""
    whole = v1.Substrate()
    for number in range(10):
        copy = builtin_substrate("brain")
        for link in copy.links:
            link.id, link.a, link.b = (f"{id}/{number}" for id in (link.id, link.a, link.b))
        for server in copy.servers:
            server.id += f"/{number}"
        for station in copy.base_stations:
            station.id += f"/{number}"
        whole.MergeFrom(copy)
    return whole


def run() -> None:
    arrivals = paper_arrivals(seed=0)
    with tempfile.TemporaryDirectory() as directory:
        store = ("--store", f"{directory}/fiveguard.db")
        with serving(ten_brains(), *store) as (server, client):
            played = play(client, islice(arrivals, SLICES))
            # The searchers' memory counts once they have worked on the whole state.
            Played().admit(
                client, next(arrivals), algorithms=["lns", "opt"], patience=5, dry_run=True
            )
            parent = psutil.Process(server.pid)
            memory = sum(it.memory_info().rss for it in (parent, *parent.children(recursive=True)))
        started = time.perf_counter()
        with serving(None, *store) as (_, client):
            first = Played().admit(client, next(arrivals), patience=0)
            restart = time.perf_counter() - started
    early = statistics.median(played.seconds[WINDOW // 2 : WINDOW * 3 // 2])
    late = statistics.median(played.seconds[-WINDOW:])
    print(played)
    print(f"median at 100 slices {ms(early)}, at {SLICES:,} {ms(late)}: {late / early:.2f} times")
    print(f"resident memory of the server and its workers: {memory / 2**20:,.0f} MiB")
    print(f"start to first decision: {restart:.2f} s (admitted: {first.admitted})")
