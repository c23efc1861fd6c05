"""Gives a graph's nodes positions whose distances resemble those in the graph."""

import networkx as nx
import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]

_MOST_FOR_STRESS = 500
"""Above this, work on every pair of nodes is too slow."""
_PIVOTS = 30
_ROUNDS = 150


def embed(graph: "nx.Graph[str]") -> Points:
    """A row for each node, in units of a short edge, with the longest axis horizontal."""
    count = len(graph)
    if count < 2:
        return np.zeros((count, 2))
    exact = count <= _MOST_FOR_STRESS
    pivots = np.arange(count) if exact else np.linspace(0, count - 1, _PIVOTS).astype(int)
    distances = _distances(graph, pivots)
    # The jitter parts nodes that the graph cannot tell apart.
    points = _scale_classically(distances) + np.random.default_rng(0).normal(0, 0.1, (count, 2))
    if exact:
        points = _reduce_stress(points, distances)
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.svd(points, full_matrices=False)[2].T)


def _distances(graph: "nx.Graph[str]", pivots: NDArray[np.int_]) -> Points:
    nodes, degree = list(graph), dict(graph.degree)

    def length(a: str, b: str, _: object) -> float:
        # Hubs need room around them, and most of all between them.
        return float(
            max(1.0, (degree[a] ** 0.5 + degree[b] ** 0.5) / 2.2, min(degree[a], degree[b]) ** 0.6)
        )

    columns = []
    for pivot in pivots:
        reached = nx.single_source_dijkstra_path_length(graph, nodes[pivot], weight=length)
        columns.append([reached.get(node, np.nan) for node in nodes])
    distances = np.array(columns, dtype=float).T
    return np.where(np.isnan(distances), np.nanmax(distances) + 2, distances)


def _scale_classically(distances: Points) -> Points:
    """Multidimensional scaling from the distances to some pivots (Brandes and Pich)."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    return np.asarray(points * distances.max() / max(np.ptp(points, axis=0).max(), 1e-9))


def _reduce_stress(points: Points, distances: Points) -> Points:
    """Stress majorisation (Gansner, Koren and North)."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_ROUNDS):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T))
        pull = weights * distances / np.maximum(apart, 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
