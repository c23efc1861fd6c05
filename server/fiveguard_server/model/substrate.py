"""The physical network and the operator's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property


class ResourceState(IntEnum):
    UP = 1
    DRAINING = 2
    DOWN = 3


@dataclass(frozen=True)
class Server:
    id: str
    mips: float
    max_vms: int = 60
    containers_per_vm: int = 110
    labels: Mapping[str, str] = field(default_factory=dict)
    state: ResourceState = ResourceState.UP

    @property
    def slots(self) -> tuple[float, ...]:
        """A server is one capacity."""
        return (self.mips,)


@dataclass(frozen=True)
class BaseStation:
    id: str
    slots: tuple[float, ...]
    labels: Mapping[str, str] = field(default_factory=dict)
    state: ResourceState = ResourceState.UP


@dataclass(frozen=True)
class Switch:
    id: str
    labels: Mapping[str, str] = field(default_factory=dict)
    state: ResourceState = ResourceState.UP


@dataclass(frozen=True)
class Link:
    id: str
    a: str
    b: str
    slots: tuple[float, ...]
    rtt_ms: float = 0.0
    labels: Mapping[str, str] = field(default_factory=dict)
    state: ResourceState = ResourceState.UP

    def far_end(self, node: str) -> str:
        return self.b if node == self.a else self.a


Node = Server | BaseStation | Switch
Resource = Node | Link
Carrier = Server | BaseStation | Link
"""A resource with a capacity."""


@dataclass(frozen=True)
class Overheads:
    host_mips: float = 100_000.0
    guest_os_mips: float = 25_000.0
    orchestrator_mips: float = 25_000.0
    frame_prbs: float = 10.0
    radio_guard_prbs: float = 3.85
    subcarrier_mbps: float = 12_500.0
    optical_guard_mbps: float = 12_500.0
    header_fraction: float = 0.005


@dataclass(frozen=True)
class Prices:
    mips: float = 0.0001
    prb: float = 1.0
    mbps: float = 0.0001
    radio_guard_prb: float = 1.0
    markup: float = 5.0


@dataclass(frozen=True)
class Policy:
    min_gain: float | None = None
    max_hops: int = 8
    routes_per_pair: int = 3
    max_migrations: int | None = None


@dataclass(frozen=True)
class Substrate:
    servers: Mapping[str, Server]
    base_stations: Mapping[str, BaseStation]
    switches: Mapping[str, Switch]
    links: Mapping[str, Link]
    overheads: Overheads = Overheads()
    prices: Prices = Prices()
    policy: Policy = Policy()
    source: bytes = field(default=b"", compare=False, repr=False)
    """The message as the operator sent it, so that it is stored and returned unaltered."""

    @cached_property
    def carriers(self) -> Mapping[str, Carrier]:
        return {**self.servers, **self.base_stations, **self.links}

    @cached_property
    def resources(self) -> Mapping[str, Resource]:
        return {**self.servers, **self.base_stations, **self.switches, **self.links}

    @cached_property
    def draining(self) -> frozenset[str]:
        return frozenset(
            id for id, found in self.resources.items() if found.state is ResourceState.DRAINING
        )
