"""What is left of each resource, kept as arrays that follow a network by its journal."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from fiveguard_server.model.grants import TOLERANCE
from fiveguard_server.model.journal import Mark
from fiveguard_server.model.load import IDLE, Load
from fiveguard_server.model.network import Network
from fiveguard_server.model.substrate import BaseStation, Carrier, ResourceState, Substrate
from fiveguard_server.solvers.insertion.topology import topology_of

# Half of what the verifier allows, so that float noise never decides.
SLACK = TOLERANCE / 2


class Residual:
    """Room is -inf on a resource that is down or dedicated. Draining is the caller's to check."""

    def __init__(self, substrate: Substrate) -> None:
        self.topology = topology = topology_of(substrate)
        nodes, servers, links = topology.nodes, topology.servers, topology.links
        self.loads: list[Load] = [IDLE] * len(nodes)
        self.node_slots: list[tuple[float, ...]] = [()] * len(nodes)
        """The room in each slot; for a server, after its overhead."""
        self.link_slots: list[tuple[float, ...]] = [()] * len(links)
        self.node_room = np.full(len(nodes), -np.inf)
        """The room in the emptiest slot, with the tolerance."""
        self.link_room = np.zeros(len(links))
        self.link_spare = np.zeros(len(links))
        """The room in all slots together, with the tolerance."""
        self.node_idle = np.ones(len(nodes), bool)
        self.link_idle = np.ones(len(links), bool)
        self.free_vms = np.zeros(len(servers))
        self.free_containers = np.zeros(len(servers))
        """Places left in the pool VMs that are running."""
        self.type_hosts: dict[str, set[int]] = {}
        """The servers that run the shared container of each VNF type."""

        self.node_up = np.array([node.state is ResourceState.UP for node in nodes], bool)
        self.link_up = np.array([link.state is ResourceState.UP for link in links], bool)
        self.forwards = np.array([node.state is not ResourceState.DOWN for node in nodes], bool)
        self.forwards[topology.station_span] = False
        self._mark: Mark | None = None
        self._used: set[str] = set()
        for carrier in substrate.carriers.values():
            self._note(carrier, IDLE)

    def follow(self, network: Network) -> None:
        changed = network.load_journal.since(self._mark)
        self._mark = network.load_journal.mark()
        for id in self._used | network.loads.keys() if changed is None else changed:
            if carrier := network.substrate.carriers.get(id):
                self._used.add(id)
                self._note(carrier, network.load(id))

    def _note(self, carrier: Carrier, load: Load) -> None:
        topology = self.topology
        closed = carrier.state is ResourceState.DOWN or load.dedicated_to is not None
        link = topology.link_index.get(carrier.id)
        overhead = 0.0
        if link is None and not isinstance(carrier, BaseStation):
            overhead = self._note_server(topology.node_index[carrier.id], load)
        slots = tuple(
            -math.inf if closed else capacity - load.held(slot) - overhead
            for slot, capacity in enumerate(carrier.slots)
        )
        tolerance = TOLERANCE * max(carrier.slots)
        if link is not None:
            self.link_slots[link] = slots
            self.link_room[link] = max(slots) + tolerance
            self.link_spare[link] = max(0.0, sum(slots) + tolerance * len(slots))
            self.link_idle[link] = not load.users
        else:
            node = topology.node_index[carrier.id]
            self.loads[node], self.node_slots[node] = load, slots
            self.node_room[node] = max(slots) + tolerance
            self.node_idle[node] = not load.users

    def _note_server(self, index: int, load: Load) -> float:
        server = self.topology.servers[index]
        overhead = load.overhead(server, self.topology.substrate.overheads)
        self.free_vms[index] = server.max_vms - overhead.vms
        self.free_containers[index] = overhead.pool_vms * server.containers_per_vm - load.containers
        before = self.loads[index].shared_types.keys()
        for vnf_type in load.shared_types.keys() - before:
            self.type_hosts.setdefault(vnf_type, set()).add(index)
        for vnf_type in before - load.shared_types.keys():
            self.type_hosts[vnf_type].discard(index)
            if not self.type_hosts[vnf_type]:
                del self.type_hosts[vnf_type]
        return overhead.mips


_followers: WeakKeyDictionary[Network, Residual] = WeakKeyDictionary()


def residual_of(network: Network) -> Residual:
    """Brought up to date at a cost that follows what has changed since the last call."""
    residual = _followers.get(network)
    if residual is None:
        residual = _followers[network] = Residual(network.substrate)
    residual.follow(network)
    return residual
