"""Overhead cost and efficiency by domain, from what GetUsage reports."""

from collections.abc import Iterable

from fiveguard import v1
from fiveguard_server.model.substrate import Prices

DOMAINS = {
    "radio": v1.RESOURCE_KIND_BASE_STATION,
    "bandwidth": v1.RESOURCE_KIND_LINK,
    "compute": v1.RESOURCE_KIND_SERVER,
}


def taken(resource: v1.ResourceUsage) -> float:
    """All that is unavailable: grants and every kind of overhead."""
    return resource.granted + sum(float(amount) for _, amount in resource.overhead.ListFields())


def overhead_costs(resources: Iterable[v1.ResourceUsage], prices: Prices) -> dict[str, float]:
    """Guards and server overhead. Headers, rounding and idle capacity count as deployment."""
    costs = dict.fromkeys(DOMAINS, 0.0)
    for resource in resources:
        overhead = resource.overhead
        if resource.kind == v1.RESOURCE_KIND_SERVER:
            machine = overhead.host + overhead.guest_os + overhead.orchestrator
            costs["compute"] += prices.mips * machine
        elif resource.kind == v1.RESOURCE_KIND_BASE_STATION:
            costs["radio"] += prices.radio_guard_prb * overhead.guard
        else:
            costs["bandwidth"] += prices.mbps * overhead.guard
    return costs


def efficiencies(resources: Iterable[v1.ResourceUsage]) -> dict[str, float | None]:
    """Granted over taken, in percent; None for a domain that is not in use."""
    in_use = [resource for resource in resources if resource.granted]
    result: dict[str, float | None] = {}
    for domain, kind in DOMAINS.items():
        members = [resource for resource in in_use if resource.kind == kind]
        granted = sum(resource.granted for resource in members)
        result[domain] = 100 * granted / sum(map(taken, members)) if members else None
    return result
