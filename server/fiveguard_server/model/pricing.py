"""Pay-as-you-go pricing."""

from fiveguard_server.model.footprint import dedication_cost
from fiveguard_server.model.grants import link_extra, radio_extra
from fiveguard_server.model.spec import Function, Isolation, Part, SliceSpec
from fiveguard_server.model.substrate import Carrier, Substrate


def revenue_of(spec: SliceSpec, substrate: Substrate) -> float:
    """The spec's own revenue, or the markup on a cost estimate that ignores the current load."""
    if spec.revenue is not None:
        return spec.revenue
    estimate = _dedicated_cost if spec.isolation is Isolation.L2 else _shared_cost
    return substrate.prices.markup * estimate(spec, substrate)


def _shared_cost(spec: SliceSpec, substrate: Substrate) -> float:
    """The whole demand with its guards and own VMs, each path over one link."""
    overheads, prices, level = substrate.overheads, substrate.prices, spec.isolation
    cost = 0.0
    for function in spec.functions:
        vms = len(function.vnfs) if level is Isolation.L1 else 0
        cost += prices.mips * (function.mips + overheads.guest_os_mips * vms)
    for unit in spec.radio_units:
        extra = radio_extra(unit.prbs, level, overheads)
        cost += prices.prb * (unit.prbs + extra.rounding) + prices.radio_guard_prb * extra.guard
    for path in spec.paths:
        cost += prices.mbps * (path.mbps + sum(link_extra(path.mbps, level, overheads)))
    return cost


def _dedicated_cost(spec: SliceSpec, substrate: Substrate) -> float:
    """For each part and path, the cheapest whole resource that could carry it."""
    cost = sum(_cheapest_host(part, substrate) for part in spec.parts.values())
    links = {link.slots: link for link in substrate.links.values()} if spec.paths else {}
    return cost + sum(_cheapest(list(links.values()), path.mbps, substrate) for path in spec.paths)


def _cheapest_host(part: Part, substrate: Substrate) -> float:
    is_function = isinstance(part, Function)
    nodes = substrate.servers if is_function else substrate.base_stations
    allowed: list[Carrier] = [node for node in nodes.values() if part.selector.allows(node)]
    return _cheapest(allowed, part.mips if isinstance(part, Function) else part.prbs, substrate)


def _cheapest(carriers: list[Carrier], demand: float, substrate: Substrate) -> float:
    able = [carrier for carrier in carriers if max(carrier.slots) >= demand]
    if able:
        return dedication_cost(substrate, min(able, key=lambda carrier: sum(carrier.slots)))
    # Only a degraded grant can fit, and the largest resource degrades it least.
    return max((dedication_cost(substrate, carrier) for carrier in carriers), default=0.0)
