"""One more request on `brain` with 140 slices: the plain MILP, `opt` alone and the default."""

import statistics
from itertools import islice

from benchmarks.harness import Played, ms, play, release_all, serving
from benchmarks.plain_milp import plain_milp
from fiveguard_server.model.network import Network
from fiveguard_server.model.problem import Problem
from fiveguard_server.model.slice import Slice
from fiveguard_server.scenarios.arrivals import Arrival
from fiveguard_server.scenarios.paper import PAPER_KINDS, PAPER_STEPS, paper_arrivals, paper_request
from fiveguard_server.scenarios.substrates import builtin_substrate
from fiveguard_server.wire.slices import slice_from_proto, spec_from_proto
from fiveguard_server.wire.substrates import substrate_from_proto

SEEDS = range(3)


def run() -> None:
    substrate = builtin_substrate("brain")
    plain: list[float] = []
    exact, default = Played(), Played()
    with serving(substrate) as (_, client):
        for seed in SEEDS:
            release_all(client)
            play(client, islice(paper_arrivals(seed), PAPER_STEPS))
            slices = map(slice_from_proto, client.iter_slices())
            network = Network(substrate_from_proto(substrate), slices)
            for kind in PAPER_KINDS:
                arrival = Arrival(0, "next", paper_request(kind), 60, None, kind)
                default.admit(client, arrival, dry_run=True)
                ours = exact.admit(client, arrival, algorithms=["opt"], patience=60, dry_run=True)
                target = Slice("next", spec_from_proto(arrival.spec), arrival.spec.revenue)
                gain, seconds = plain_milp(network, Problem(target))
                plain.append(seconds)
                print(
                    f"seed {seed} {kind}: plain {ms(seconds)} (gain {gain:.3f}); "
                    f"opt {ms(exact.seconds[-1])} (gain {ours.gain:.3f}, proved {ours.optimal})"
                )
    ratios = [theirs / ours for theirs, ours in zip(plain, exact.seconds, strict=True)]
    median = statistics.median(plain)
    print(f"medians: plain {ms(median)}, opt {ms(exact.median)}, default {ms(default.median)}")
    typical = statistics.median(ratios)
    print(f"opt: {typical:.0f} times faster at the median, {min(ratios):.0f} at worst")
    print(f"default: {median / default.median:.0f} times faster")
