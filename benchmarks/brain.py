"""The paper's experiment with default settings, against `opt` alone with ample time."""

from itertools import islice

from benchmarks.harness import Played, ms, play, release_all, round_trip, serving
from fiveguard_server.scenarios.paper import PAPER_STEPS, paper_arrivals
from fiveguard_server.scenarios.substrates import builtin_substrate

SEEDS = range(10)


def run() -> None:
    default, exact, shares = Played(), Played(), []
    with serving(builtin_substrate("brain")) as (_, client):
        for seed in SEEDS:
            arrivals = list(islice(paper_arrivals(seed), PAPER_STEPS))
            release_all(client)
            best = play(client, arrivals, algorithms=["opt"], deadline=60, patience=60)
            release_all(client)
            played = play(client, arrivals)
            default, exact = default + played, exact + best
            shares.append(played.profit / best.profit)
        trip = round_trip(client)
    print(f"default: {default}")
    print(f"opt alone: {exact}")
    print(f"profit: {default.profit / exact.profit:.4%} of opt's; worst seed {min(shares):.4%}")
    print(f"round trip {ms(trip)}; the median is {default.median / trip:.1f} round trips")
