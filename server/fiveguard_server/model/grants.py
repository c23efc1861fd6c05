"""How little may be granted, and what a grant holds in a slot."""

import math
from typing import NamedTuple

from fiveguard_server.model.spec import Function, Isolation, RadioUnit, SliceSpec, VirtualPath
from fiveguard_server.model.substrate import Overheads

TOLERANCE = 1e-9
SMALLEST_GRANT = 1e-6
# Keeps float noise, as in 0.7 * 10, from rounding up to one unit more.
ROUNDING_SLACK = 1 - 1e-12


def exceeds(amount: float, limit: float) -> bool:
    """Written so that NaN exceeds every limit."""
    return not amount <= limit * (1 + TOLERANCE)


def round_up(amount: float, unit: float) -> float:
    """To whole units; a unit of zero means no rounding."""
    return max(amount, math.ceil(amount / unit * ROUNDING_SLACK) * unit) if unit else amount


def least_mips(spec: SliceSpec, function: Function) -> float:
    return _least(function.mips, spec.degradation.mips_penalty, spec)


def least_mbps(spec: SliceSpec, path: VirtualPath) -> float:
    return _least(path.mbps, spec.degradation.mbps_penalty, spec)


def least_prbs(spec: SliceSpec, unit: RadioUnit) -> int:
    least = _least(unit.prbs, spec.degradation.prb_penalty, spec)
    return max(1, math.ceil(least * ROUNDING_SLACK))


def _least(demand: float, penalty: float | None, spec: SliceSpec) -> float:
    if penalty is None or spec.high_priority:
        return demand
    return min(demand, max(spec.degradation.floor * demand, SMALLEST_GRANT))


def rtt_limit(spec: SliceSpec, path: VirtualPath) -> float:
    if path.max_rtt_ms is None:
        return math.inf
    if spec.degradation.rtt_penalty is None or spec.high_priority:
        return path.max_rtt_ms
    return path.max_rtt_ms / spec.degradation.floor if spec.degradation.floor else math.inf


class Extra(NamedTuple):
    """What a grant holds beyond itself."""

    header: float = 0.0
    rounding: float = 0.0
    guard: float = 0.0


NO_EXTRA = Extra()


def radio_extra(prbs: int, level: Isolation, overheads: Overheads) -> Extra:
    if level is Isolation.L1:
        return Extra(0.0, round_up(prbs, overheads.frame_prbs) - prbs, overheads.radio_guard_prbs)
    return NO_EXTRA


def link_extra(mbps: float, level: Isolation, overheads: Overheads) -> Extra:
    if level is Isolation.L0:
        return Extra(mbps / (1 - overheads.header_fraction) - mbps)
    if level is Isolation.L1:
        rounding = round_up(mbps, overheads.subcarrier_mbps) - mbps
        return Extra(0.0, rounding, overheads.optical_guard_mbps)
    return NO_EXTRA
