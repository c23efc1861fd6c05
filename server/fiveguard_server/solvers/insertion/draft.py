"""A partial placement, and the room that it leaves."""

from typing import NamedTuple

from fiveguard_server.model.embedding import (
    Embedding,
    FunctionPlacement,
    PathPlacement,
    RadioUnitPlacement,
)
from fiveguard_server.model.footprint import Hosting, dedication_cost
from fiveguard_server.model.substrate import BaseStation, Server
from fiveguard_server.model.violation import Rule
from fiveguard_server.solvers.insertion.request import Request
from fiveguard_server.solvers.insertion.residual import SLACK, Residual


class Shortage(NamedTuple):
    """Why a part did not fit on a node."""

    rule: Rule
    needed: float
    available: float


class _Machine(NamedTuple):
    running: bool
    free_vms: float
    free_containers: float
    added_types: frozenset[str] = frozenset()


class Draft:
    """Each step works on a copy, so that going back is dropping it."""

    def __init__(self, request: Request, residual: Residual) -> None:
        self.request, self.residual = request, residual
        self.cost = 0.0
        self.moves = 0
        self.hosts = [-1] * len(request.parts)
        self.seats: dict[int, tuple[int, float]] = {}
        """The slot and grant of each part placed."""
        self.routes: dict[int, PathPlacement] = {}
        self.node_slots: dict[int, tuple[float, ...]] = {}
        """The room left on the nodes that the slice uses."""
        self.link_slots: dict[int, tuple[float, ...]] = {}
        self._machines: dict[int, _Machine] = {}

    def copy(self) -> "Draft":
        twin = Draft.__new__(Draft)
        twin.request, twin.residual, twin.cost = self.request, self.residual, self.cost
        twin.hosts, twin.moves = self.hosts.copy(), self.moves
        twin.seats, twin.routes = self.seats.copy(), self.routes.copy()
        twin.node_slots, twin.link_slots = self.node_slots.copy(), self.link_slots.copy()
        twin._machines = self._machines.copy()
        return twin

    def host(self, part: int, node: int, slot_sign: int = 1) -> Shortage | None:
        """Puts a part on a node with its cheapest grant. After a shortage the draft is spoilt."""
        request, tariff = self.request, self.request.tariffs[part]
        carrier, part_id = self.residual.topology.nodes[node], request.parts[part].id
        assert isinstance(carrier, Server | BaseStation)
        rooms = self.node_slots.get(node) or self.residual.node_slots[node]
        overhead = 0.0
        if (hosting := request.hostings[part]) and isinstance(carrier, Server):
            started = self._start(hosting, node, carrier)
            if isinstance(started, Shortage):
                return started
            overhead = started

        options = []
        for slot, room in enumerate(rooms):
            most = tariff.most(room - overhead, SLACK * carrier.slots[slot])
            if most := request.cap(part_id, carrier.id, slot, most, tariff.least):
                grant = tariff.best(most)
                moved = slot != request.old_slots.get(part_id)
                options.append((tariff.cost(grant), moved, slot_sign * room, slot, grant))
        if not options:
            rule = Rule.MIPS if request.is_function(part) else Rule.PRBS
            return Shortage(rule, tariff.held(tariff.least) + overhead, max(0.0, *rooms))

        self.moves += request.old_hosts.get(part_id, carrier.id) != carrier.id
        if (budget := request.terms.max_moves) is not None and self.moves > budget:
            return Shortage(Rule.MIGRATIONS, self.moves, budget)

        cost, _, _, slot, grant = min(options)
        self.cost += cost + request.substrate.prices.mips * overhead
        if request.dedicated and node not in self.node_slots:
            self.cost += dedication_cost(request.substrate, carrier)
        self.node_slots[node] = less(rooms, slot, tariff.held(grant) + overhead)
        self.hosts[part], self.seats[part] = node, (slot, grant)
        return None

    def _start(self, hosting: Hosting, node: int, server: Server) -> float | Shortage:
        """Starts a function's containers or VMs, and returns the MIPS of overhead that adds."""
        residual, overheads = self.residual, self.request.substrate.overheads
        machine = self._machines.get(node) or _Machine(
            not residual.node_idle[node],
            float(residual.free_vms[node]),
            float(residual.free_containers[node]),
        )
        running = residual.loads[node].shared_types
        new_types = {it for it in hosting.shared_types - machine.added_types if it not in running}
        lacking = hosting.containers + len(new_types) - machine.free_containers
        pool_vms = max(0.0, -(-lacking // server.containers_per_vm))
        vms = pool_vms + hosting.vms
        if vms > machine.free_vms:
            return Shortage(Rule.VMS, vms, machine.free_vms)
        self._machines[node] = _Machine(
            True,
            machine.free_vms - vms,
            pool_vms * server.containers_per_vm - lacking,
            machine.added_types | new_types,
        )
        host_mips = 0.0 if machine.running else overheads.host_mips
        return host_mips + overheads.guest_os_mips * vms + overheads.orchestrator_mips * pool_vms

    def embedding(self) -> Embedding:
        """Of a draft that is complete."""
        nodes = self.residual.topology.nodes
        functions, radio_units = [], []
        for part, asked in enumerate(self.request.parts):
            host, (slot, grant) = nodes[self.hosts[part]].id, self.seats[part]
            if self.request.is_function(part):
                functions.append(FunctionPlacement(asked.id, host, grant))
            else:
                radio_units.append(RadioUnitPlacement(asked.id, host, slot, int(grant)))
        paths = tuple(self.routes[edge] for edge in range(len(self.request.edges)))
        return Embedding(tuple(functions), tuple(radio_units), paths)


def less(rooms: tuple[float, ...], slot: int, held: float) -> tuple[float, ...]:
    return (*rooms[:slot], rooms[slot] - held, *rooms[slot + 1 :])
