"""Gauges of what the slices hold. They are read off the state, so a restart cannot skew them.

Each generator yields after a small, bounded step, with an empty piece if it has nothing to write.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import product

from fiveguard_server.metrics.exposition import GaugeFamily
from fiveguard_server.model.network import Network
from fiveguard_server.model.slice import SliceState
from fiveguard_server.model.spec import Isolation
from fiveguard_server.model.substrate import Carrier, Resource, ResourceState, Substrate
from fiveguard_server.model.usage import OverheadUsage, Usage, usage_of

_UNITS = "in the domain's unit (radio: PRBs, bandwidth: Mbit/s, compute: MIPS)"
_OVERHEAD_KINDS = {
    "radio": ("guard", "rounding", "idle_dedicated"),
    "bandwidth": ("guard", "header", "rounding", "idle_dedicated"),
    "compute": ("host", "guest_os", "orchestrator", "idle_dedicated"),
}
_DOMAIN, _BY_KIND, _BY_RESOURCE = ("domain",), ("domain", "kind"), ("domain", "resource")

SLICES = GaugeFamily(
    "fiveguard_slices",
    "Admitted slices, by isolation (L0, L1, L2) and state (active, degraded, displaced).",
    ("isolation", "state"),
)
SHORTFALL = GaugeFamily(
    "fiveguard_degradation_shortfall_units",
    f"What degraded slices asked for and were not granted, {_UNITS}.",
    _DOMAIN,
)
STANDING_PROFIT = GaugeFamily(
    "fiveguard_standing_profit", "Revenue less deployment, overhead and violation cost."
)
PROFIT_TERM = GaugeFamily(
    "fiveguard_profit_term",
    "The terms of the standing profit (revenue, deployment, overhead, violation), each positive.",
    ("term",),
)
RESOURCES = GaugeFamily(
    "fiveguard_resources",
    "Resources, by kind (server, base_station, switch, link) and state (up, draining, down).",
    ("kind", "state"),
)
CAPACITY = GaugeFamily(
    "fiveguard_capacity_units", f"Capacity of the resources that are not down, {_UNITS}.", _DOMAIN
)
GRANTED = GaugeFamily("fiveguard_granted_units", f"Capacity granted to slices, {_UNITS}.", _DOMAIN)
OVERHEAD = GaugeFamily(
    "fiveguard_overhead_units",
    "Capacity that is unavailable but granted to nobody, by kind (host, guest_os, orchestrator, "
    f"guard, header, rounding, idle_dedicated), {_UNITS}.",
    _BY_KIND,
)
OVERHEAD_COST = GaugeFamily(
    "fiveguard_overhead_cost",
    "The overhead term of the profit, by domain (radio, bandwidth, compute) and kind "
    "(guard, host, guest_os, orchestrator).",
    _BY_KIND,
)
EFFICIENCY = GaugeFamily(
    "fiveguard_efficiency_ratio",
    "Granted capacity over all that is made unavailable; 1 while nothing is.",
    _DOMAIN,
)
DEDICATED = GaugeFamily(
    "fiveguard_dedicated_resources", "Resources that serve one L2 slice alone.", _DOMAIN
)
RESOURCE_CAPACITY = GaugeFamily(
    "fiveguard_resource_capacity_units", f"Capacity of one resource, {_UNITS}.", _BY_RESOURCE
)
RESOURCE_GRANTED = GaugeFamily(
    "fiveguard_resource_granted_units", f"Granted on one resource, {_UNITS}.", _BY_RESOURCE
)
RESOURCE_USED = GaugeFamily(
    "fiveguard_resource_used_units",
    f"Granted on one resource plus every overhead there, {_UNITS}.",
    _BY_RESOURCE,
)
RESOURCE_DEDICATED = GaugeFamily(
    "fiveguard_resource_dedicated", "1 if the resource serves one L2 slice alone.", _BY_RESOURCE
)


def allocation_lines(snapshot: Network, *, per_resource: bool) -> Iterator[bytes]:
    """The snapshot must not change until the last line is drawn."""
    yield from _slice_lines(snapshot)
    yield from _profit_lines(snapshot)
    yield from _inventory_lines(snapshot.substrate)
    yield from _domain_lines(snapshot)
    if per_resource:
        yield from _resource_lines(snapshot)


def _slice_lines(network: Network) -> Iterator[bytes]:
    counts: Counter[tuple[Isolation, SliceState]] = Counter()
    shortfall = dict.fromkeys(_OVERHEAD_KINDS, 0.0)
    for admitted in network.slices.values():
        spec, got = admitted.spec, admitted.embedding
        state = SliceState.ACTIVE if got else SliceState.DISPLACED
        if got and admitted.id in network.degraded:
            state = SliceState.DEGRADED
            for unit, tuned in zip(spec.radio_units, got.radio_units, strict=True):
                shortfall["radio"] += unit.prbs - tuned.prbs
            for path, routed in zip(spec.paths, got.paths, strict=True):
                shortfall["bandwidth"] += path.mbps - routed.mbps
            for function, hosted in zip(spec.functions, got.functions, strict=True):
                shortfall["compute"] += function.mips - hosted.mips
        counts[spec.isolation, state] += 1
        yield b""
    yield from SLICES.lines(
        ((level.name, state.name.lower()), counts[level, state])
        for level, state in product(Isolation, SliceState)
    )
    yield from _by_domain(SHORTFALL, shortfall)


def _profit_lines(network: Network) -> Iterator[bytes]:
    totals = network.totals
    yield STANDING_PROFIT.line(totals.profit)
    terms = ("revenue", "deployment", "overhead", "violation")
    yield from PROFIT_TERM.lines(((term,), getattr(totals, term)) for term in terms)


def _inventory_lines(substrate: Substrate) -> Iterator[bytes]:
    kinds: dict[str, Mapping[str, Resource]] = {
        "server": substrate.servers,
        "base_station": substrate.base_stations,
        "switch": substrate.switches,
        "link": substrate.links,
    }
    counts = dict.fromkeys(product(kinds, ResourceState), 0)
    for kind, resources in kinds.items():
        for resource in resources.values():
            counts[kind, resource.state] += 1
            yield b""
    yield from RESOURCES.lines(
        ((kind, state.name.lower()), count) for (kind, state), count in counts.items()
    )


def _domain_lines(network: Network) -> Iterator[bytes]:
    capacity, granted, dedicated = (dict.fromkeys(_OVERHEAD_KINDS, 0.0) for _ in range(3))
    overhead = {domain: dict.fromkeys(OverheadUsage._fields, 0.0) for domain in _OVERHEAD_KINDS}
    for domain, carrier in _carriers(network.substrate):
        if carrier.state is not ResourceState.DOWN:
            capacity[domain] += sum(carrier.slots)
        if usage := _usage(network, carrier):
            granted[domain] += usage.granted
            dedicated[domain] += usage.dedicated_to is not None
            for kind, amount in zip(OverheadUsage._fields, usage.overhead, strict=True):
                overhead[domain][kind] += amount
        yield b""
    efficiency = {
        domain: amount / (amount + sum(overhead[domain].values())) if amount else 1.0
        for domain, amount in granted.items()
    }
    yield from _by_domain(CAPACITY, capacity)
    yield from _by_domain(GRANTED, granted)
    yield from _by_domain(DEDICATED, dedicated)
    yield from _by_domain(EFFICIENCY, efficiency)
    yield from OVERHEAD.lines(
        ((domain, kind), overhead[domain][kind])
        for domain, kinds in _OVERHEAD_KINDS.items()
        for kind in kinds
    )
    yield from OVERHEAD_COST.lines(
        ((domain, kind), price * overhead[domain][kind])
        for (domain, kind), price in _overhead_prices(network.substrate).items()
    )


def _overhead_prices(substrate: Substrate) -> dict[tuple[str, str], float]:
    """Headers, rounding and idle dedicated capacity are missing: they are paid as deployment."""
    prices = substrate.prices
    return {
        ("radio", "guard"): prices.radio_guard_prb,
        ("bandwidth", "guard"): prices.mbps,
        ("compute", "host"): prices.mips,
        ("compute", "guest_os"): prices.mips,
        ("compute", "orchestrator"): prices.mips,
    }


def _resource_lines(network: Network) -> Iterator[bytes]:
    granted: dict[str, float] = {}
    used: dict[str, float] = {}
    dedicated: dict[str, float] = {}
    for _, carrier in _carriers(network.substrate):
        if usage := _usage(network, carrier):
            granted[carrier.id] = usage.granted
            used[carrier.id] = usage.granted + sum(usage.overhead)
            dedicated[carrier.id] = usage.dedicated_to is not None
        yield b""
    yield from RESOURCE_CAPACITY.lines(
        ((domain, carrier.id), sum(carrier.slots))
        for domain, carrier in _carriers(network.substrate)
    )
    families = {RESOURCE_GRANTED: granted, RESOURCE_USED: used, RESOURCE_DEDICATED: dedicated}
    for family, amounts in families.items():
        yield from family.lines(
            ((domain, carrier.id), amounts.get(carrier.id, 0.0))
            for domain, carrier in _carriers(network.substrate)
        )


def _carriers(substrate: Substrate) -> Iterator[tuple[str, Carrier]]:
    yield from (("radio", station) for station in substrate.base_stations.values())
    yield from (("bandwidth", link) for link in substrate.links.values())
    yield from (("compute", server) for server in substrate.servers.values())


def _usage(network: Network, carrier: Carrier) -> Usage | None:
    load = network.loads.get(carrier.id)
    return None if load is None else usage_of(carrier, load, network.substrate.overheads)


def _by_domain(family: GaugeFamily, amounts: Mapping[str, float]) -> Iterator[bytes]:
    return family.lines(((domain,), amount) for domain, amount in amounts.items())
