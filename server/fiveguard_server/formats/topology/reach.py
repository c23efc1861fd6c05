"""How the sites hang together: separate parts, and the hops that a route may need."""

from typing import NamedTuple

import networkx as nx

from fiveguard_server.formats.topology.measures import Fibre
from fiveguard_server.formats.topology.sites import Site

_MOST_FOR_AN_EXACT_DIAMETER = 1000


class Reach(NamedTuple):
    parts: list[list[Site]]
    """Largest first."""
    neighbours: dict[Site, int]
    diameter: int
    """In links; an upper bound for a large network."""


def survey(sites: list[Site], fibres: list[Fibre]) -> Reach:
    place = {site: index for index, site in enumerate(sites)}
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(place.values())
    graph.add_edges_from((place[fibre.a], place[fibre.b]) for fibre in fibres)
    parts = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    diameter = 0
    for part in parts:
        if len(part) - 1 > diameter:
            diameter = max(diameter, _diameter(graph, part))
    return Reach(
        [[sites[index] for index in part] for part in parts],
        {site: len(graph[index]) for site, index in place.items()},
        diameter,
    )


def _diameter(graph: "nx.Graph[int]", part: list[int]) -> int:
    def hops_from(start: int) -> dict[int, int]:
        return dict(nx.single_source_shortest_path_length(graph, start))

    if len(part) <= _MOST_FOR_AN_EXACT_DIAMETER:
        return max(max(hops_from(start).values()) for start in part)
    # No two sites are further apart than twice the reach of a site near the middle.
    hops = hops_from(part[0])
    one_side = hops_from(max(hops, key=hops.__getitem__))
    other_side = hops_from(max(one_side, key=one_side.__getitem__))
    middle = min(part, key=lambda site: max(one_side[site], other_side[site]))
    return 2 * max(hops_from(middle).values())
