"""Places a substrate's nodes on the page. A position is a complex number of pixels."""

import cmath
import math
from collections.abc import Iterable, Mapping

import networkx as nx
import numpy as np

from fiveguard import v1
from fiveguard_server.lab.map.embed import embed

Node = v1.Server | v1.BaseStation | v1.Switch

_SPACING = 34.0
"""Between the centres of neighbouring symbols."""
_MOST_TO_SEPARATE = 600
_LEAST_IN_A_FAN = 4
_GEOGRAPHIC_ROOM = 1.2
"""Real sites crowd together, so their page is larger."""


def nodes_of(substrate: v1.Substrate) -> list[Node]:
    return [*substrate.servers, *substrate.switches, *substrate.base_stations]


def graph_of(substrate: v1.Substrate) -> "nx.Graph[str]":
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(node.id for node in nodes_of(substrate))
    graph.add_edges_from((link.a, link.b) for link in substrate.links)
    return graph


def lay_out(substrate: v1.Substrate) -> dict[str, complex]:
    """The core goes by its coordinates if it has them all; a node with one neighbour orbits it."""
    graph = graph_of(substrate)
    satellites = _leaves_by_hub(graph)
    core = graph.copy()
    core.remove_nodes_from(node for group in satellites.values() for node in group)
    labels = {node.id: node.labels for node in nodes_of(substrate)}
    if points := _project([labels[node] for node in core]):
        places = dict(zip(core, _fit(points, _GEOGRAPHIC_ROOM), strict=True))
        places = _separate(places, 2 * _SPACING)
    else:
        places = _arrange(core)
    for hub, group in satellites.items():
        spots = _orbit(places[hub], [places[other] for other in core[hub]], len(group), _SPACING)
        places.update(zip(group, spots, strict=True))
    return _separate(places, _SPACING * 0.85)


def _leaves_by_hub(graph: "nx.Graph[str]") -> dict[str, list[str]]:
    leaves: dict[str, list[str]] = {}
    for node in graph:
        if len(graph[node]) == 1 and len(graph[hub := next(iter(graph[node]))]) > 1:
            leaves.setdefault(hub, []).append(node)
    return leaves


def _arrange(core: "nx.Graph[str]") -> dict[str, complex]:
    points = _fit([complex(*row) for row in embed(core)], 1.0)
    places = _separate(dict(zip(core, points, strict=True)), 1.5 * _SPACING)
    if len(core) <= _MOST_TO_SEPARATE and core.size() <= 2 * len(core):
        _step_off_links(core, places)
    for hub, group in _leaves_by_hub(core).items():
        if len(group) >= _LEAST_IN_A_FAN:
            others = [places[other] for other in core[hub] if other not in group]
            radius = sum(abs(places[leaf] - places[hub]) for leaf in group) / len(group)
            places.update(zip(group, _orbit(places[hub], others, len(group), radius), strict=True))
    return places


def _step_off_links(core: "nx.Graph[str]", places: dict[str, complex]) -> None:
    """A node with links to both ends of another link would otherwise sit on it."""
    for a, b in core.edges:
        length, heading = abs(places[b] - places[a]), places[b] - places[a]
        for node in sorted(nx.common_neighbors(core, a, b)):
            seen = (places[node] - places[a]) * length / heading
            if 0 < seen.real < length and abs(seen.imag) < _SPACING:
                aside = complex(seen.real, math.copysign(1.5 * _SPACING, seen.imag))
                places[node] = places[a] + aside * heading / length


def open_directions(centre: complex, neighbours: Iterable[complex]) -> list[tuple[float, float]]:
    """The gaps between the directions of the neighbours, as (width, start), widest first."""
    angles = sorted(cmath.phase(other - centre) for other in neighbours) or [-math.pi / 2]
    ends = [*angles[1:], angles[0] + math.tau]
    return sorted(
        ((end - start, start) for start, end in zip(angles, ends, strict=True)), reverse=True
    )


def _orbit(hub: complex, neighbours: list[complex], count: int, least: float) -> list[complex]:
    """Evenly spaced spots around the hub, in the directions that its other links leave open."""
    gaps = open_directions(hub, neighbours)
    shares = [0] * len(gaps)
    for _ in range(count):
        shares[max(range(len(gaps)), key=lambda at: gaps[at][0] / (shares[at] + 2))] += 1
    arcs = [
        (start, width / (n + 1), n) for (width, start), n in zip(gaps, shares, strict=True) if n
    ]
    tightest = min(step for _, step, _ in arcs)
    radius = max(least if neighbours else 150, _SPACING * 0.85 / tightest)
    return [
        hub + cmath.rect(radius, start + step * (index + 1))
        for start, step, share in arcs
        for index in range(share)
    ]


def _project(labels: list[Mapping[str, str]]) -> list[complex] | None:
    try:
        # Indexing a protobuf map would add the key.
        degrees = [(float(each.get("lon", "")), float(each.get("lat", ""))) for each in labels]
    except ValueError:
        return None
    if len(set(degrees)) < 2 or not all(abs(x) <= 360 and abs(y) <= 90 for x, y in degrees):
        return None
    narrowing = math.cos(math.radians(sum(lat for _, lat in degrees) / len(degrees)))
    return [complex(lon * narrowing, -lat) for lon, lat in degrees]


def _fit(points: list[complex], room: float) -> list[complex]:
    """Scales to a page that grows with the number of nodes."""
    if len(points) < 2:
        return points
    array = np.array(points)
    extent = max(np.ptp(array.real), np.ptp(array.imag), 1e-9)
    side = room * max(380.0, 150 * min(len(points), 60) ** 0.5, 90 * len(points) ** 0.5)
    return [complex(point) for point in (array - array.mean()) * side / extent]


def _separate(places: dict[str, complex], least: float) -> dict[str, complex]:
    """Pushes apart the nodes that are closer than `least`."""
    if not 1 < len(places) <= _MOST_TO_SEPARATE:
        return places
    # The nudge gives nodes on the same spot a direction to part in.
    points = np.array(list(places.values())) + 0.01 * np.exp(1j * np.arange(len(places)))
    for _ in range(100):
        offsets = points[:, None] - points
        apart = np.abs(offsets) + np.eye(len(points)) * least
        overlap = np.maximum(least - apart, 0)
        if overlap.max() < 0.5:
            break
        points = points + (offsets * overlap / np.maximum(apart, 1e-9)).sum(axis=1) * 0.4
    return dict(zip(places, map(complex, points), strict=True))
