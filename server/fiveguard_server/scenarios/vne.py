"""The classic virtual network embedding benchmark, with the settings that Virne publishes."""

from collections.abc import Callable, Iterator
from random import Random

import networkx as nx

from fiveguard import v1
from fiveguard_server.scenarios.arrivals import Arrival, Request, arrivals

VNE_STEPS = 1_000
VNE_RATE = 0.14
VNE_MEAN_LIFETIME = 500.0


def vne_substrate(seed: int = 0) -> v1.Substrate:
    """100 servers on a Waxman graph, with no overheads and a price of 1 for every unit."""
    random = Random(f"substrate {seed}")
    graph = _connected(lambda: nx.waxman_graph(100, 0.5, 0.2, seed=random))
    no_overheads = {field.name: 0 for field in v1.Overheads.DESCRIPTOR.fields}
    substrate = v1.Substrate(
        overheads=v1.Overheads(**no_overheads),
        prices=v1.Prices(mips=1, mbps=1),
        policy=v1.Policy(routes_per_pair=10),
    )
    for node in graph:
        substrate.servers.add(id=f"n{node}", mips=random.randint(50, 100))
    for a, b in graph.edges:
        capacity = random.randint(50, 100)
        substrate.links.add(id=f"n{a}-n{b}", a=f"n{a}", b=f"n{b}", slot_mbps=[capacity])
    return substrate


def vne_arrivals(
    seed: int, rate: float | None = VNE_RATE, mean_lifetime: float | None = VNE_MEAN_LIFETIME
) -> Iterator[Arrival]:
    """Endless; each request is a connected random graph whose functions must sit apart."""

    def draw(random: Random) -> Request:
        return Request("vne", _virtual_network(random), mean_lifetime=mean_lifetime)

    return arrivals(draw, seed, rate)


def _virtual_network(random: Random) -> v1.SliceSpec:
    size = random.randint(2, 10)
    graph = _connected(lambda: nx.gnp_random_graph(size, 0.5, seed=random))
    spec = v1.SliceSpec(isolation=v1.ISOLATION_LEVEL_L0, priority=v1.PRIORITY_HIGH)
    for node in graph:
        spec.functions.add(id=f"nf{node}", mips=random.randint(1, 20))
    for a, b in graph.edges:
        spec.paths.add(id=f"nf{a}-nf{b}", a=f"nf{a}", b=f"nf{b}", mbps=random.randint(1, 50))
    spec.spread.add(ids=[function.id for function in spec.functions])
    return spec


def _connected(draw: Callable[[], "nx.Graph[int]"]) -> "nx.Graph[int]":
    graph = draw()
    while not nx.is_connected(graph):
        graph = draw()
    return graph
