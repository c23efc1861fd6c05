"""Updates that ask for nothing more, which need no search."""

from fiveguard_server.model.embedding import Embedding, PathPlacement
from fiveguard_server.model.slice import Slice
from fiveguard_server.model.spec import SliceSpec, VirtualPath


def asks_no_more(new: SliceSpec, old: SliceSpec) -> bool:
    """Whether every part and path was there before, with as much demand and isolation."""
    if new.isolation > old.isolation or (old.shares_vnfs and not new.shares_vnfs):
        return False
    functions = {it.id: it for it in old.functions}
    units = {it.id: it for it in old.radio_units}
    paths = {it.id: it for it in old.paths}
    return (
        all(
            (was := functions.get(it.id)) and it.mips <= was.mips and len(it.vnfs) <= len(was.vnfs)
            for it in new.functions
        )
        and all((unit := units.get(it.id)) and it.prbs <= unit.prbs for it in new.radio_units)
        and all(
            (path := paths.get(it.id)) and {it.a, it.b} == {path.a, path.b} and it.mbps <= path.mbps
            for it in new.paths
        )
    )


def trimmed(old: Slice, spec: SliceSpec) -> Embedding | None:
    """The old placement, cut down to a spec that asks no more. It has yet to be verified."""
    if old.embedding is None:
        return None
    functions = {it.id: it for it in old.embedding.functions}
    units = {it.id: it for it in old.embedding.radio_units}
    routes = {it.id: it for it in old.embedding.paths}
    starts = {it.id: it.a for it in old.spec.paths}

    def route(path: VirtualPath) -> PathPlacement:
        was = routes[path.id]
        hops = was.hops if path.a == starts[path.id] else was.hops[::-1]
        return was._replace(hops=hops, mbps=min(was.mbps, path.mbps))

    return Embedding(
        tuple(
            functions[it.id]._replace(mips=min(functions[it.id].mips, it.mips))
            for it in spec.functions
        ),
        tuple(
            units[it.id]._replace(prbs=min(units[it.id].prbs, it.prbs)) for it in spec.radio_units
        ),
        tuple(map(route, spec.paths)),
    )
