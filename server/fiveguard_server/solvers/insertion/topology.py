"""A substrate as arrays, for whole-network arithmetic."""

import numpy as np
from numpy.typing import NDArray

from fiveguard_server.model.spec import Function, Part, Selector
from fiveguard_server.model.substrate import Carrier, Node, Substrate

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Topology:
    """Nodes are numbered servers first, then base stations, then switches."""

    def __init__(self, substrate: Substrate) -> None:
        self.substrate = substrate
        self.servers = list(substrate.servers.values())
        self.stations = list(substrate.base_stations.values())
        self.nodes: list[Node] = [*self.servers, *self.stations, *substrate.switches.values()]
        self.links = list(substrate.links.values())
        self.node_index = {node.id: index for index, node in enumerate(self.nodes)}
        self.link_index = {link.id: index for index, link in enumerate(self.links)}
        self.server_span = slice(0, len(self.servers))
        self.station_span = slice(len(self.servers), len(self.servers) + len(self.stations))

        hosts: list[Carrier] = [*self.servers, *self.stations]
        self.node_capacity = np.zeros(len(self.nodes))
        self.node_capacity[: len(hosts)] = [sum(host.slots) for host in hosts]
        self.containers_per_vm = np.array([it.containers_per_vm for it in self.servers], float)
        self.link_capacity = np.array([sum(link.slots) for link in self.links], float)
        self.link_rtt = np.array([link.rtt_ms for link in self.links], float)

        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in self.nodes]
        """The (link, far node) pairs at each node."""
        for index, link in enumerate(self.links):
            a, b = self.node_index[link.a], self.node_index[link.b]
            self.neighbours[a].append((index, b))
            self.neighbours[b].append((index, a))
        # `reduceat` needs an arc at every node, so each has one over a link that does not exist.
        groups = [[(len(self.links), node), *arcs] for node, arcs in enumerate(self.neighbours)]
        arcs = np.array([arc for group in groups for arc in group], np.intp).reshape(-1, 2)
        self._arc_link, self._arc_source = arcs[:, 0].copy(), arcs[:, 1].copy()
        self._first_arc = np.cumsum([0, *map(len, groups)], dtype=np.intp)[:-1]

        self._labelled: dict[tuple[str, str], list[int]] = {}
        for index, node in enumerate(self.nodes):
            for label in node.labels.items():
                self._labelled.setdefault(label, []).append(index)

    def span(self, part: Part) -> slice:
        return self.server_span if isinstance(part, Function) else self.station_span

    def allowed(self, part: Part) -> Mask:
        """The nodes of the right kind that the part's selector allows."""
        mask = np.zeros(len(self.nodes), bool)
        mask[self.span(part)] = True
        for listed in self._conditions(part.selector):
            met = np.zeros_like(mask)
            met[listed] = True
            mask &= met
        return mask

    def _conditions(self, selector: Selector) -> list[list[int]]:
        conditions = [self._labelled.get(label, []) for label in selector.labels]
        if selector.nodes:
            conditions.append(
                [self.node_index[id] for id in selector.nodes if id in self.node_index]
            )
        return conditions

    def arc_weights(self, link_weights: Vector, absent: float = np.inf) -> Vector:
        weights: Vector = np.concatenate((link_weights, (absent,)))[self._arc_link]
        return weights

    def sum_at_nodes(self, link_values: Vector) -> Vector:
        sums: Vector = np.add.reduceat(self.arc_weights(link_values, 0.0), self._first_arc)
        return sums

    def reach(self, start: Vector, arc_weights: Vector, passable: Mask) -> Vector:
        """For each node, the least `start` plus route weight over 1 to `max_hops` links."""
        leaving = start
        for hops_left in reversed(range(self.substrate.policy.max_hops)):
            arriving: Vector = np.minimum.reduceat(
                leaving[self._arc_source] + arc_weights, self._first_arc
            )
            if not hops_left:
                break
            improved = (arriving < leaving) & passable
            if not np.count_nonzero(improved):
                break
            leaving = np.where(improved, arriving, leaving)
        return arriving


_latest: list[Topology] = []


def topology_of(substrate: Substrate) -> Topology:
    """Built once for the substrate in use."""
    if not _latest or _latest[0].substrate is not substrate:
        _latest[:] = [Topology(substrate)]
    return _latest[0]
