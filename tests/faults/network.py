"""A small network with no overheads, so that a few lines of arithmetic can check its use."""

from fiveguard import v1

SERVERS = [f"s{n}" for n in range(5)]
STATIONS = [f"b{n}" for n in range(4)]
FAILING = ["s0", "b0", "s1-w"]
"""The resources that clients take down and bring up."""


def substrate():
    free = {field.name: 0 for field in v1.Overheads.DESCRIPTOR.fields}
    return v1.Substrate(
        servers=[v1.Server(id=id, mips=100) for id in SERVERS],
        base_stations=[v1.BaseStation(id=id, slot_prbs=[20, 20]) for id in STATIONS],
        switches=[v1.Switch(id="w")],
        links=[
            v1.Link(id=f"{id}-w", a=id, b="w", slot_mbps=[60, 60], rtt_ms=1)
            for id in SERVERS + STATIONS
        ],
        overheads=v1.Overheads(**free),
    )


def random_spec(rng, tag):
    """`tag` ties a stored spec to the call that asked for it."""
    levels = [v1.ISOLATION_LEVEL_L0, v1.ISOLATION_LEVEL_L1, v1.ISOLATION_LEVEL_L2]
    spec = v1.SliceSpec(
        isolation=rng.choices(levels, [12, 6, 1])[0],
        functions=[v1.Function(id="f", mips=rng.randint(5, 40))],
        radio_units=[v1.RadioUnit(id="r", prbs=rng.randint(1, 10))],
        paths=[v1.VirtualPath(id="p", a="r", b="f", mbps=rng.randint(1, 30))],
        revenue=1000,
        labels={"tag": tag},
    )
    if rng.random() < 0.4:
        spec.priority = v1.PRIORITY_LOW
        spec.degradation.mips_penalty = spec.degradation.prb_penalty = 2
    return spec
