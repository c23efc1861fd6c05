"""Counting arguments that no arrangement of the low-priority slices can make room."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from fiveguard_server.model.grants import exceeds
from fiveguard_server.model.network import Network
from fiveguard_server.model.outcome import Blocker, figure
from fiveguard_server.model.slice import Slice
from fiveguard_server.model.spec import Function, Isolation, Part, SliceSpec
from fiveguard_server.model.substrate import Carrier, ResourceState, Substrate
from fiveguard_server.model.tariff import tariff_of
from fiveguard_server.model.violation import Rule
from fiveguard_server.solvers.insertion.estimates import Estimates
from fiveguard_server.solvers.rejection.blockers import exclusive, shortfall, spread_blockers


def counting_proof(
    network: Network, beside_pinned: Estimates, expired: Callable[[], bool]
) -> Blocker | None:
    """`beside_pinned` prices the new slice on the network of high-priority slices alone."""
    for proof in (spread_blockers(beside_pinned), _anchored(network, beside_pinned, expired)):
        if blocker := next(proof, None):
            return blocker
    return None if expired() else next(_totals(network, beside_pinned.request.spec), None)


def _least_held(spec: SliceSpec, part: Part, substrate: Substrate) -> float:
    tariff = tariff_of(spec, part, substrate)
    held = tariff.held(tariff.least)
    if isinstance(part, Function) and spec.isolation is Isolation.L1:
        held += substrate.overheads.guest_os_mips * len(part.vnfs)
    return held


def _anchored(
    network: Network, estimates: Estimates, expired: Callable[[], bool]
) -> Iterator[Blocker]:
    """A part is blocked if each of its hosts is taken by parts that have nowhere else to go."""
    request, topology, residual = estimates.request, estimates.topology, estimates.residual
    substrate = network.substrate
    usable = residual.node_up & (residual.node_room > -np.inf)

    @cache
    def choices(part: Part, dedicated: bool) -> tuple[int, ...]:
        """Up to two of the nodes that could take the part."""
        mask = topology.allowed(part) & usable & (residual.node_idle | (not dedicated))
        return tuple(np.flatnonzero(mask)[:2].tolist())

    def anchors(node: int) -> Iterator[tuple[Slice, Part]]:
        node_id = topology.nodes[node].id
        for other in map(network.slices.__getitem__, network.load(node_id).users):
            if other.embedding is not None and not other.spec.high_priority:
                dedicated = other.spec.isolation is Isolation.L2
                for id, host in other.embedding.hosts().items():
                    part = other.spec.parts[id]
                    if host == node_id and set(choices(part, dedicated)) <= {node}:
                        yield other, part

    def blocker_at(part: Part, node: int) -> Blocker | None:
        host, taken = substrate.carriers[topology.nodes[node].id], 0.0
        for other, anchored in anchors(node):
            if request.dedicated or other.spec.isolation is Isolation.L2:
                return exclusive(part.id, host, request.dedicated, other)
            taken += _least_held(other.spec, anchored, substrate)
        needed = _least_held(request.spec, part, substrate)
        available = sum(residual.node_slots[node]) - taken
        if needed - available > 2e-9 * sum(host.slots):
            rule = Rule.MIPS if isinstance(part, Function) else Rule.PRBS
            return shortfall(part.id, rule, host.id, needed, max(0.0, available))
        return None

    for part, costs in zip(request.parts, estimates.hosts, strict=True):
        blockers = []
        for node in np.flatnonzero(costs < np.inf).tolist():
            if expired() or (blocker := blocker_at(part, node)) is None:
                break
            blockers.append(blocker)
        else:
            yield from sorted(blockers, key=lambda it: it.needed - it.available)[:1]


def _totals(network: Network, spec: SliceSpec) -> Iterator[Blocker]:
    """All slices together need more nodes, or more capacity, than the network has."""
    substrate = network.substrate
    specs = [spec, *(network.slices[id].spec for id in network.footprints)]
    for kind, rule, nodes, noun in (
        ("functions", Rule.MIPS, substrate.servers, "servers"),
        ("radio_units", Rule.PRBS, substrate.base_stations, "base stations"),
    ):
        if not (own := getattr(spec, kind)):
            continue
        hosts: list[Carrier] = [it for it in nodes.values() if it.state is not ResourceState.DOWN]
        users = [it for it in specs if getattr(it, kind)]
        sharing = [it for it in users if it.isolation is not Isolation.L2]
        dedicated = len(users) - len(sharing)
        if (needed := dedicated + bool(sharing)) > len(hosts):
            text = f"with {own[0].id}, isolation takes {needed} {noun} and there are {len(hosts)}"
            yield Blocker(own[0].id, Rule.EXCLUSIVITY, "", needed, len(hosts), text)
        # At best, the L2 slices take the smallest nodes.
        capacity = sum(sorted(sum(host.slots) for host in hosts)[dedicated:])
        least = sum(
            _least_held(it, part, substrate) for it in sharing for part in getattr(it, kind)
        )
        if sharing and kind == "functions":
            least += substrate.overheads.host_mips
        if exceeds(least, capacity * (1 + 1e-9)):
            text = f"with {own[0].id}, the slices that share {noun} need at least {figure(least)}"
            yield Blocker(own[0].id, rule, "", least, capacity, f"{text} of {figure(capacity)}")
