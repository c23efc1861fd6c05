"""`metro`: speed with no patience, and the ensemble's profit against each member's."""

from itertools import islice

from benchmarks.harness import ms, play, release_all, round_trip, serving
from fiveguard_server.model.outcome import ALGORITHMS
from fiveguard_server.scenarios.metro import METRO_STEPS, metro_arrivals, metro_substrate

COMPARED_STEPS = 200
DEADLINE = 0.5


def run() -> None:
    substrate = metro_substrate()
    arrivals = list(islice(metro_arrivals(substrate, seed=0), METRO_STEPS))
    with serving(substrate) as (_, client):
        hasty = play(client, arrivals, patience=0, deadline=DEADLINE)
        trip = round_trip(client)
        print(f"patience 0: {hasty}")
        print(f"round trip {ms(trip)}; the median is {hasty.median / trip:.1f} round trips")
        for members in ((), *((name,) for name in ALGORITHMS)):
            release_all(client)
            played = play(client, arrivals[:COMPARED_STEPS], algorithms=members, deadline=DEADLINE)
            print(f"{members[0] if members else 'ensemble'}: {played}", flush=True)
