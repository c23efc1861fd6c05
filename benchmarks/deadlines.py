"""How late replies are on the largest case, when the search may use all of its deadline."""

from itertools import islice

from benchmarks.harness import Played, ms, play, serving
from benchmarks.scale import SLICES, ten_brains
from fiveguard_server.scenarios.paper import paper_arrivals

CALLS = {0.02: 1_000, 0.05: 600, 0.2: 150, 1.0: 20, 10.0: 3}


def run() -> None:
    arrivals, everything = paper_arrivals(seed=0), Played()
    with serving(ten_brains()) as (_, client):
        play(client, islice(arrivals, SLICES), patience=0)
        for deadline, calls in CALLS.items():
            played = Played()
            for arrival in islice(arrivals, calls):
                if played.admit(client, arrival, deadline=deadline, patience=deadline).admitted:
                    client.release_slice(arrival.id)
            print(f"deadline {deadline:g} s: {played}; worst overrun {ms(max(played.overruns))}")
            everything += played
    late = sum(overrun > 0.01 for overrun in everything.overruns)
    print(f"late by more than 10 ms: {late} of {len(everything.overruns):,}")
