"""The four requests of the 5Guard paper's evaluation, and its workload."""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from fiveguard import v1
from fiveguard_server.scenarios.arrivals import Arrival, Request, arrivals

PAPER_KINDS = ("embb", "urllc", "mmtc", "mission_critical")
PAPER_SHARES = dict(zip(PAPER_KINDS, (0.70, 0.15, 0.10, 0.05), strict=True))
PAPER_DEADLINES = dict(zip(PAPER_KINDS, (6.0, 4.0, 10.0, 2.0), strict=True))
"""In seconds."""
PAPER_STEPS = 140


class _Demand(NamedTuple):
    isolation: v1.IsolationLevel.ValueType
    mips: float
    vnfs: int
    prbs: int
    mbps: float
    rtt_ms: float
    revenue: float


_DEMANDS = {
    "embb": _Demand(v1.ISOLATION_LEVEL_L0, 6_000, 3, 1, 10_000, 1, 13),
    "urllc": _Demand(v1.ISOLATION_LEVEL_L1, 10_000, 5, 1, 10, 0.01, 3_599),
    "mmtc": _Demand(v1.ISOLATION_LEVEL_L0, 4_000, 1, 10, 0.1, 1, 52),
    "mission_critical": _Demand(v1.ISOLATION_LEVEL_L2, 16_000, 5, 1, 10_000, 0.01, 16_790),
}
# The low-priority kinds: migration cost, then the penalty for a MIPS, a PRB, a Mbit/s and a ms.
_FLEXIBILITY = {
    "embb": (1, 0.01, 0.1, 0.1, 0.01),
    "urllc": (100, 1, 100, 1, 0.1),
    "mmtc": (1, 0.1, 10, 100_000, 0.01),
}


def paper_request(kind: str) -> v1.SliceSpec:
    """One function and one radio unit, joined by one path."""
    demand = _DEMANDS[kind]
    vnfs = [v1.Vnf(type=f"t{index}", shareable=True) for index in range(demand.vnfs)]
    spec = v1.SliceSpec(
        isolation=demand.isolation,
        sub_level=v1.SUB_LEVEL_SHARED_VNFS if kind == "embb" else v1.SUB_LEVEL_DEDICATED_VNFS,
        priority=v1.PRIORITY_LOW if kind in _FLEXIBILITY else v1.PRIORITY_HIGH,
        functions=[v1.Function(id="nf", mips=demand.mips, vnfs=vnfs)],
        radio_units=[v1.RadioUnit(id="ru", prbs=demand.prbs)],
        paths=[v1.VirtualPath(id="vp", a="nf", b="ru", mbps=demand.mbps, max_rtt_ms=demand.rtt_ms)],
        revenue=demand.revenue,
    )
    if kind in _FLEXIBILITY:
        spec.migration_cost, mips, prb, mbps, rtt = _FLEXIBILITY[kind]
        spec.degradation.CopyFrom(
            v1.Degradation(
                mips_penalty=mips, prb_penalty=prb, mbps_penalty=mbps, rtt_penalty=rtt, floor=0
            )
        )
    return spec


def paper_arrivals(
    seed: int, rate: float | None = None, mean_lifetime: float | None = None
) -> Iterator[Arrival]:
    """Endless; by default, as in the paper, one arrival a step and no departures."""

    def draw(random: Random) -> Request:
        [kind] = random.choices(PAPER_KINDS, list(PAPER_SHARES.values()))
        return Request(kind, paper_request(kind), PAPER_DEADLINES[kind], mean_lifetime)

    return arrivals(draw, seed, rate)
