"""Seeded generators of small, crowded substrates and of specs that use every feature."""

import itertools

from fiveguard import v1
from fiveguard_server.model.pricing import revenue_of
from fiveguard_server.model.slice import Slice
from fiveguard_server.wire.slices import spec_from_proto

LEVELS = (v1.ISOLATION_LEVEL_L0, v1.ISOLATION_LEVEL_L1, v1.ISOLATION_LEVEL_L2)


def random_substrate(rng, *, servers=3, base_stations=2, switches=1, extra_links=3, max_slots=2):
    """A connected multigraph that some five to ten `random_spec` slices fill."""
    substrate = v1.Substrate()

    def zone():
        return {"zone": rng.choice("ab")}

    def slots(sizes):
        return [rng.choice(sizes) for _ in range(rng.randint(1, max_slots))]

    def link(a, b):
        substrate.links.add(
            id=f"l{len(substrate.links)}",
            a=a,
            b=b,
            slot_mbps=slots((30, 50, 80)),
            rtt_ms=rng.choice((0.5, 1, 1, 2)),
        )

    for index in range(servers):
        substrate.servers.add(
            id=f"s{index}",
            mips=rng.choice((60, 80, 80, 120)),
            max_vms=rng.choice((2, 4, 6)),
            containers_per_vm=rng.choice((2, 3)),
            labels=zone(),
        )
    for index in range(base_stations):
        substrate.base_stations.add(id=f"b{index}", slot_prbs=slots((8, 12, 17)), labels=zone())
    for index in range(switches):
        substrate.switches.add(id=f"w{index}")

    core = [node.id for node in (*substrate.servers, *substrate.switches)]
    rng.shuffle(core)
    for index in range(1, len(core)):
        link(core[index], rng.choice(core[:index]))
    stations = [station.id for station in substrate.base_stations]
    for station in stations:
        link(rng.choice(core), station)
    if len(core + stations) > 1:
        for _ in range(extra_links):
            link(*rng.sample(core + stations, 2))

    substrate.overheads.CopyFrom(
        v1.Overheads(
            host_mips=rng.choice((0, 10)),
            guest_os_mips=rng.choice((2, 5)),
            orchestrator_mips=rng.choice((0, 3)),
            frame_prbs=rng.choice((0, 2, 2.5, 4)),
            radio_guard_prbs=rng.choice((0, 0.85)),
            subcarrier_mbps=rng.choice((0, 8, 12.5)),
            optical_guard_mbps=rng.choice((0, 4)),
            header_fraction=rng.choice((0, 0.005, 0.2)),
        )
    )
    substrate.prices.CopyFrom(
        v1.Prices(
            mips=rng.choice((0.1, 0.3)),
            prb=rng.choice((0.5, 1)),
            mbps=rng.choice((0.02, 0.1)),
            radio_guard_prb=rng.choice((1, 3)),
        )
    )
    substrate.policy.max_hops = rng.choice((2, 3, 4))
    if rng.random() < 0.25:
        substrate.policy.max_migrations = rng.choice((0, 1, 2))
    return substrate


def twin_substrate(rng, *, sites=5):
    """A `random_substrate` hub with identical sites around it: a server and its base station."""
    substrate = random_substrate(rng, servers=1, base_stations=1, switches=0, extra_links=0)
    server, station, link = substrate.servers[0], substrate.base_stations[0], substrate.links[0]
    for index in range(1, sites + 1):
        for model, collection, id in (
            (server, substrate.servers, f"s{index}"),
            (station, substrate.base_stations, f"b{index}"),
        ):
            collection.append(model)
            collection[-1].id = id
        for end in (f"b{index}", "s0"):
            substrate.links.add(
                id=f"s{index}-{end}", a=f"s{index}", b=end, slot_mbps=link.slot_mbps, rtt_ms=1
            )
    substrate.policy.max_hops = rng.choice((1, 1, 2, 3))
    return substrate


def random_spec(
    rng, substrate, *, max_functions=2, max_radio_units=1, level=None, high_priority=None
):
    """A spec for that `v1.Substrate`. `level` is 0, 1 or 2; what is left as None is drawn."""
    level = rng.choices((0, 1, 2), (5, 3, 2))[0] if level is None else level
    high = rng.random() < 0.25 if high_priority is None else high_priority
    spec = v1.SliceSpec(
        isolation=LEVELS[level], priority=v1.PRIORITY_HIGH if high else v1.PRIORITY_LOW
    )
    if level == 0 and rng.random() < 0.6:
        spec.sub_level = v1.SUB_LEVEL_SHARED_VNFS

    for index in range(rng.randint(1, max_functions)):
        function = spec.functions.add(id=f"f{index}", mips=rng.choice((10, 15, 25, 40)))
        for vnf_type in rng.sample(("nat", "upf", "dpi"), rng.randint(0, 2)):
            function.vnfs.add(type=vnf_type, shareable=rng.random() < 0.7)
        _maybe_restrict(rng, function.selector, substrate.servers)
    for index in range(rng.randint(0, max_radio_units) if substrate.base_stations else 0):
        unit = spec.radio_units.add(id=f"r{index}", prbs=rng.choice((1, 3, 4, 7)))
        _maybe_restrict(rng, unit.selector, substrate.base_stations)

    parts = [part.id for part in (*spec.functions, *spec.radio_units)]
    pairs = [(parts[index], rng.choice(parts[:index])) for index in range(1, len(parts))]
    if len(parts) > 2 and rng.random() < 0.2:
        pairs.append(rng.choice(list(itertools.combinations(parts, 2))))
    for index, (a, b) in enumerate(pairs):
        path = spec.paths.add(id=f"p{index}", a=a, b=b, mbps=rng.choice((5, 12, 20, 28)))
        if rng.random() < 0.5:
            path.max_rtt_ms = rng.choice((1, 2, 4))
    for members in (spec.functions, spec.radio_units):
        if len(members) > 1 and rng.random() < 0.35:
            spec.spread.add(ids=[member.id for member in members[:2]])

    if rng.random() < 0.8:
        spec.revenue = rng.choice((40, 90, 200))
    if rng.random() < 0.7:
        spec.migration_cost = rng.choice((0, 0.25, 3))
    if not high and rng.random() < 0.75:
        _allow_degradation(rng, spec.degradation)
    return spec


def new_slice(slice_id, spec, substrate):
    """The priced, unplaced model `Slice` of a `v1.SliceSpec`, on a model `Substrate`."""
    model = spec_from_proto(spec)
    return Slice(slice_id, model, revenue_of(model, substrate))


def _maybe_restrict(rng, selector, nodes):
    draw = rng.random()
    if draw < 0.15:
        selector.nodes.extend(node.id for node in rng.sample(list(nodes), min(2, len(nodes))))
    elif draw < 0.25:
        selector.nodes.append(rng.choice(nodes).id)
    elif draw < 0.35:
        selector.labels.update(rng.choice(nodes).labels)


def _allow_degradation(rng, degradation):
    """Some penalties are below the price, so that degrading pays even where there is room."""
    penalties = {
        "mips_penalty": (0.05, 0.5, 2),
        "prb_penalty": (0.3, 2, 6),
        "mbps_penalty": (0.03, 0.4, 1),
        "rtt_penalty": (0, 0.5, 4),
    }
    for name, choices in penalties.items():
        if rng.random() < 0.65:
            setattr(degradation, name, rng.choice(choices))
    if rng.random() < 0.5:
        degradation.floor = rng.choice((0, 0.3, 0.7, 1))
