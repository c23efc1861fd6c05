"""Small crowded random cases: default settings against `opt` from the same states."""

from random import Random

from benchmarks.harness import Played, release_all, serving
from fiveguard_server.scenarios.arrivals import Arrival
from tests.support.cases import random_spec, random_substrate

CASES = range(1_000, 1_060)
STEPS = 14


def run() -> None:
    default, exact = Played(), Played()
    with serving(None) as (_, client):
        for seed in CASES:
            rng = Random(seed)
            substrate = random_substrate(rng)
            release_all(client)
            client.apply_substrate(substrate)
            admitted = []
            for step in range(STEPS):
                arrival = Arrival(step, f"x{step}", random_spec(rng, substrate), 5, None, "random")
                exact.admit(
                    client, arrival, algorithms=["opt"], deadline=30, patience=30, dry_run=True
                )
                if default.admit(client, arrival).admitted:
                    admitted.append(arrival.id)
                if admitted and rng.random() < 0.2:
                    client.release_slice(admitted.pop(rng.randrange(len(admitted))))
    pairs = list(zip(default.decisions, exact.decisions, strict=True))
    print(f"default: {default}")
    print(f"opt alone: {exact}")
    print(f"rejected though opt admits: {sum(b.admitted and not a.admitted for a, b in pairs)}")
    print(f"gain: {default.profit / exact.profit:.3%} of opt's")
