"""A national network (SNDlib's germany50) where every request is different."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from random import Random

from fiveguard import v1
from fiveguard_server.scenarios.arrivals import Arrival, Request, arrivals

METRO_STEPS = 1_000
METRO_RATE = 1.0
METRO_MEAN_LIFETIME = 600.0

_RTT_MS_PER_KM = 0.01
_RTT_MS_ON_SITE = 0.002
_LEVELS = (v1.ISOLATION_LEVEL_L0, v1.ISOLATION_LEVEL_L1, v1.ISOLATION_LEVEL_L2)
_LEVEL_SHARES = (0.72, 0.25, 0.03)


def metro_substrate() -> v1.Substrate:
    """The best-connected quarter of the sites have a server, and a quarter of those a cloud.

    Needs topohub, which the `lab` extra installs.
    """
    import topohub

    topology = topohub.get("sndlib/germany50", use_names=True)
    degree = Counter(edge[end] for edge in topology["edges"] for end in ("source", "target"))
    hubs = sorted(degree, key=lambda site: (-degree[site], site))[: len(degree) // 4]
    substrate = v1.Substrate(policy=v1.Policy(max_hops=12))
    for node in topology["nodes"]:
        site, (lon, lat) = node["id"], node["pos"]
        substrate.switches.add(id=site, labels={"lon": str(lon), "lat": str(lat)})
        substrate.base_stations.add(id=f"bs-{site}", slot_prbs=[1_389, 1_389])
        _connect(substrate, site, f"bs-{site}", _RTT_MS_ON_SITE)
    for rank, site in enumerate(hubs):
        tier, size = ("cloud", 10) if rank < len(hubs) // 4 else ("mec", 1)
        substrate.servers.add(
            id=f"{tier}-{site}",
            mips=834_797 * size,
            max_vms=60 * size,
            containers_per_vm=110 * size,
        )
        _connect(substrate, site, f"{tier}-{site}", _RTT_MS_ON_SITE)
    for edge in topology["edges"]:
        _connect(substrate, edge["source"], edge["target"], round(edge["dist"] * _RTT_MS_PER_KM, 6))
    return substrate


def _connect(substrate: v1.Substrate, a: str, b: str, rtt_ms: float) -> None:
    for fibre in range(2):
        substrate.links.add(id=f"{a}-{b}-{fibre}", a=a, b=b, slot_mbps=[400_000], rtt_ms=rtt_ms)


def metro_arrivals(
    substrate: v1.Substrate,
    seed: int,
    rate: float | None = METRO_RATE,
    mean_lifetime: float | None = METRO_MEAN_LIFETIME,
) -> Iterator[Arrival]:
    """Endless; radio units are pinned to the base stations of `substrate`, which may be any."""
    stations = [station.id for station in substrate.base_stations]
    if not stations:
        raise ValueError("the metro workload needs a substrate with base stations")

    def draw(random: Random) -> Request:
        return Request("metro", _chain(random, stations), mean_lifetime=mean_lifetime)

    return arrivals(draw, seed, rate)


def _chain(random: Random, stations: list[str]) -> v1.SliceSpec:
    spec = v1.SliceSpec(
        isolation=random.choices(_LEVELS, _LEVEL_SHARES)[0],
        priority=v1.PRIORITY_HIGH if random.random() < 1 / 3 else v1.PRIORITY_LOW,
    )
    sites = random.sample(stations, min(random.randint(1, 3), len(stations)))
    for index, station in enumerate(sites):
        selector = v1.Selector(nodes=[station])
        spec.radio_units.add(id=f"ru{index}", prbs=random.randint(5, 60), selector=selector)
    for index in range(random.randint(2, 4)):
        spec.functions.add(id=f"nf{index}", mips=random.randint(2_000, 20_000))
    feeds = [(unit.id, "nf0") for unit in spec.radio_units]
    for a, b in [*feeds, *pairwise(function.id for function in spec.functions)]:
        mbps, rtt_ms = random.randint(100, 5_000), random.choice((5, 10, 20))
        spec.paths.add(id=f"{a}-{b}", a=a, b=b, mbps=mbps, max_rtt_ms=rtt_ms)
    return spec
