"""Why a virtual path has no route."""

import numpy as np

from fiveguard_server.model.network import Network
from fiveguard_server.model.outcome import Blocker
from fiveguard_server.model.violation import Rule
from fiveguard_server.solvers.insertion.draft import Draft
from fiveguard_server.solvers.insertion.estimates import Estimates
from fiveguard_server.solvers.insertion.topology import Mask, Vector
from fiveguard_server.solvers.rejection.blockers import closure, shortfall


def path_blocker(network: Network, estimates: Estimates, number: int, draft: Draft) -> Blocker:
    """Between the hosts that `draft` gives its ends, or else any that they could have."""
    request, topology, residual = estimates.request, estimates.topology, estimates.residual
    edge, hops = request.edges[number], network.substrate.policy.max_hops
    path_id, needed = edge.path.id, edge.tariff.held(edge.tariff.least)
    starts, ends = (_hosts(estimates, draft, part) for part in (edge.a, edge.b))
    room = residual.link_room.copy()
    for link, rooms in draft.link_slots.items():
        room[link] = max(rooms)
    usable = residual.link_up & (room >= needed) & (residual.link_idle | (not request.dedicated))

    def delays(origins: Mask, links: Mask) -> Vector:
        weights = topology.arc_weights(np.where(links, topology.link_rtt, np.inf))
        return topology.reach(np.where(origins, 0.0, np.inf), weights, estimates.passable)

    fastest = np.where(ends, delays(starts, np.ones_like(usable)), np.inf)
    with_room = np.where(ends, delays(starts, usable), np.inf)
    if fastest.min() == np.inf:
        text = f"no route of at most {hops} hops joins the ends of {path_id}"
        return Blocker(path_id, Rule.ROUTE, topology.nodes[int(ends.argmax())].id, 1, 0, text)
    if fastest.min() > edge.rtt_limit or with_room.min() < np.inf:
        best = fastest if fastest.min() > edge.rtt_limit else with_room
        rtt, node = float(best.min()), topology.nodes[int(best.argmin())].id
        limit = float(f"{edge.rtt_limit:.8g}")
        if rtt <= edge.rtt_limit:
            text = f"no route of {path_id} to {node} keeps its hop and RTT limits together"
            return Blocker(path_id, Rule.ROUTE, node, 1, 0, text)
        text = (
            f"{path_id} allows {limit:g} ms, and its fastest open route, to {node}, takes {rtt:g}"
        )
        return Blocker(path_id, Rule.RTT, node, rtt, limit, text)

    # The nearest closed link is one that would join what the two ends can reach.
    sides = [
        hosts | (delays(hosts, usable) < np.inf) & estimates.passable for hosts in (starts, ends)
    ]
    small, large = sorted(sides, key=np.count_nonzero)
    *_, link = max(
        (bool(large[far]), not small[far], room[link], link)
        for node in np.flatnonzero(small).tolist()
        for link, far in topology.neighbours[node]
        if not usable[link]
    )
    fibre = topology.links[link]
    available = max(0.0, *(draft.link_slots.get(link) or residual.link_slots[link]))
    return closure(network, path_id, fibre, request.dedicated) or shortfall(
        path_id, Rule.MBPS, fibre.id, needed, available
    )


def _hosts(estimates: Estimates, draft: Draft, part: int) -> Mask:
    if draft.hosts[part] < 0:
        return estimates.hosts[part] < np.inf
    mask: Mask = np.arange(len(estimates.topology.nodes)) == draft.hosts[part]
    return mask
