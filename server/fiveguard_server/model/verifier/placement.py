"""The rules that one slice's embedding must keep, whatever else is on the network."""

import math
from collections.abc import Iterator, Mapping

from fiveguard_server.model.embedding import Embedding, PathPlacement
from fiveguard_server.model.grants import exceeds, least_mbps, least_mips, least_prbs, rtt_limit
from fiveguard_server.model.spec import Part, SliceSpec, VirtualPath
from fiveguard_server.model.substrate import BaseStation, Resource, ResourceState, Server, Substrate
from fiveguard_server.model.violation import Rule, Violation

Faults = Iterator[Violation]


def placement_faults(spec: SliceSpec, embedding: Embedding, substrate: Substrate) -> Faults:
    if (
        [asked.id for asked in spec.functions] != [got.id for got in embedding.functions]
        or [asked.id for asked in spec.radio_units] != [got.id for got in embedding.radio_units]
        or [asked.id for asked in spec.paths] != [got.id for got in embedding.paths]
    ):
        yield Violation(Rule.SHAPE, "the embedding does not place each part of the spec once")
        return

    for function, hosted in zip(spec.functions, embedding.functions, strict=True):
        yield from _host_faults(function, hosted.server, 0, substrate.servers)
        yield from _grant_faults(hosted.id, hosted.mips, least_mips(spec, function), function.mips)

    for unit, tuned in zip(spec.radio_units, embedding.radio_units, strict=True):
        yield from _host_faults(unit, tuned.base_station, tuned.slot, substrate.base_stations)
        yield from _grant_faults(unit.id, tuned.prbs, least_prbs(spec, unit), unit.prbs)
        if type(tuned.prbs) is not int:
            yield Violation(Rule.GRANT, f"{unit.id} is not granted a whole number of PRBs")

    hosts = embedding.hosts()
    for group in spec.spread:
        if len({hosts[id] for id in group}) < len(set(group)):
            yield Violation(Rule.SPREAD, f"{', '.join(group)} must sit on different nodes")

    for path, routed in zip(spec.paths, embedding.paths, strict=True):
        least = least_mbps(spec, path) if routed.hops else path.mbps
        yield from _grant_faults(path.id, routed.mbps, least, path.mbps)
        yield from _route_faults(spec, path, routed, hosts, substrate)


def _host_faults(
    part: Part, node_id: str, slot: int, nodes: Mapping[str, Server | BaseStation]
) -> Faults:
    node = nodes.get(node_id)
    if node is None or not _has_slot(node.slots, slot):
        message = f"{part.id} is on {node_id} slot {slot}, which is no host of its kind"
        yield Violation(Rule.SHAPE, message, resource=node_id)
        return
    if not part.selector.allows(node):
        message = f"the selector of {part.id} does not allow {node_id}"
        yield Violation(Rule.SELECTOR, message, resource=node_id)
    yield from _state_faults(part.id, node)


def _has_slot(slots: tuple[float, ...], slot: int) -> bool:
    return type(slot) is int and 0 <= slot < len(slots)


def _state_faults(part_id: str, resource: Resource) -> Faults:
    if resource.state is ResourceState.DOWN:
        message = f"{part_id} uses {resource.id}, which is down"
        yield Violation(Rule.RESOURCE_STATE, message, resource=resource.id)


def _grant_faults(part_id: str, granted: float, least: float, demand: float) -> Faults:
    # A demand that may not be degraded is met to the last bit.
    too_little = exceeds(least, granted) if least < demand else granted < demand
    if too_little or not 0 < granted <= demand:
        message = f"{part_id} is granted {granted:g}, outside {least:g} to {demand:g}"
        yield Violation(Rule.GRANT, message)


def _route_faults(
    spec: SliceSpec,
    path: VirtualPath,
    routed: PathPlacement,
    hosts: Mapping[str, str],
    substrate: Substrate,
) -> Faults:
    at, end = hosts[path.a], hosts[path.b]
    visited = {at}
    rtt_ms = 0.0
    for position, hop in enumerate(routed.hops):
        link = substrate.links.get(hop.link)
        if link is None or not _has_slot(link.slots, hop.slot):
            message = f"{path.id} uses {hop.link} slot {hop.slot}, which does not exist"
            yield Violation(Rule.SHAPE, message, resource=hop.link)
            return
        if at not in (link.a, link.b) or link.far_end(at) in visited:
            message = f"the route of {path.id} breaks or loops at {link.id}"
            yield Violation(Rule.ROUTE, message, resource=link.id)
            return
        if position:
            yield from _state_faults(path.id, substrate.resources[at])
            if at in substrate.base_stations:
                message = f"{path.id} passes through base station {at}"
                yield Violation(Rule.ROUTE, message, resource=at)
        yield from _state_faults(path.id, link)
        at = link.far_end(at)
        visited.add(at)
        rtt_ms += link.rtt_ms

    if at != end:
        yield Violation(Rule.ROUTE, f"the route of {path.id} ends at {at}, not at {end}")
    if len(routed.hops) > substrate.policy.max_hops:
        yield Violation(Rule.ROUTE, f"{path.id} has more than {substrate.policy.max_hops} hops")
    if not math.isclose(routed.rtt_ms, rtt_ms, rel_tol=1e-9):
        message = f"{path.id} states an RTT of {routed.rtt_ms:g} ms, but it is {rtt_ms:g}"
        yield Violation(Rule.RTT, message)
    if exceeds(rtt_ms, limit := rtt_limit(spec, path)):
        yield Violation(Rule.RTT, f"{path.id} takes {rtt_ms:g} ms, above its {limit:g}")
