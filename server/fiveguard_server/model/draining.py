"""What a slice has on draining resources: it may keep that, but not add to it."""

from collections.abc import Mapping
from typing import NamedTuple

from fiveguard_server.model.slice import Slice
from fiveguard_server.model.spec import SliceSpec
from fiveguard_server.model.substrate import Substrate


class Seat(NamedTuple):
    """A part or path in a slot. A path that only passes through a node has slot -1."""

    part: str
    resource: str
    slot: int


def draining_seats(placed: Slice, substrate: Substrate) -> Mapping[Seat, float]:
    """The grant in each seat. Hops over links that are gone are passed over."""
    embedding = placed.embedding
    if embedding is None or not substrate.draining:
        return {}
    seats = {Seat(got.id, got.server, 0): got.mips for got in embedding.functions}
    seats |= {Seat(got.id, got.base_station, got.slot): got.prbs for got in embedding.radio_units}
    hosts = embedding.hosts()
    for path, routed in zip(placed.spec.paths, embedding.paths, strict=True):
        for hop in routed.hops:
            seats[Seat(path.id, hop.link, hop.slot)] = routed.mbps
            if link := substrate.links.get(hop.link):
                for node in {link.a, link.b} - {hosts[path.a], hosts[path.b]}:
                    seats[Seat(path.id, node, -1)] = routed.mbps
    return {seat: grant for seat, grant in seats.items() if seat.resource in substrate.draining}


def kept_seats(
    previous: Slice | None, spec: SliceSpec, substrate: Substrate
) -> Mapping[Seat, float]:
    """The most that `spec` may be granted in each draining seat, given how it was placed before."""
    if previous is None or spec.isolation > previous.spec.isolation or not substrate.draining:
        return {}
    vnfs_before = {function.id: len(function.vnfs) for function in previous.spec.functions}
    grown = {now.id for now in spec.functions if len(now.vnfs) > vnfs_before.get(now.id, 0)}
    seats = draining_seats(previous, substrate)
    return {seat: grant for seat, grant in seats.items() if seat.part not in grown}
