"""Decides how many fibres the listed links are. A doubled fibre is a false promise of L2."""

from collections import Counter, defaultdict, deque

from fiveguard_server.formats.topology.listing import Listing
from fiveguard_server.formats.topology.measures import Fibre
from fiveguard_server.formats.topology.sites import Site
from fiveguard_server.formats.wording import count, some


def distinct_fibres(listed: list[Fibre], listing: Listing, opposite_links: str) -> list[Fibre]:
    notes = listing.notes
    if loops := [fibre.a.name for fibre in listed if fibre.a is fibre.b]:
        notes.append(f"dropped {count(len(loops), 'self-loop')}, at {some(loops)}")
    fibres = _without_repeats([fibre for fibre in listed if fibre.a is not fibre.b], listing)
    ways = Counter((fibre.a, fibre.b) for fibre in fibres)
    if opposed := [fibre.ends for fibre in fibres if (fibre.b, fibre.a) in ways]:
        mirrored = all(ways[b, a] == number for (a, b), number in ways.items())
        separate = listing.undirected and listing.parallel_links and not mirrored
        if opposite_links == "keep" or (opposite_links == "auto" and separate):
            what = f"{count(len(opposed), 'link')} in opposite directions stayed separate fibres"
            notes.append(f"{what} (--opposite-links merge if they are not): {some(opposed)}")
        else:
            fibres = _pair_directions(fibres, notes)
    seen: set[frozenset[Site]] = set()
    parallel = []
    for fibre in fibres:
        if (pair := frozenset((fibre.a, fibre.b))) in seen:
            parallel.append(fibre.ends)
        seen.add(pair)
    if parallel:
        what = f"kept {count(len(parallel), 'parallel link')}, each a fibre that L2 can take alone"
        notes.append(f"{what}: {some(parallel)}")
    return fibres


def _without_repeats(fibres: list[Fibre], listing: Listing) -> list[Fibre]:
    """The same id between the same sites is the same fibre."""
    first: dict[object, Fibre] = {}
    repeats = []
    for index, fibre in enumerate(fibres):
        identity: object = index
        if not listing.parallel_links:
            identity = (fibre.a, fibre.b)
        elif fibre.id is not None:
            identity = (fibre.id, frozenset((fibre.a, fibre.b)))
        if (kept := first.setdefault(identity, fibre)) is not fibre:
            _absorb(kept, fibre)
            repeats.append(fibre.ends)
    if repeats:
        why = "the same id and ends" if listing.parallel_links else "the file is not a multigraph"
        what = f"merged {count(len(repeats), 'repeated link')} ({why})"
        listing.notes.append(f"{what}: {some(repeats)}")
    return list(first.values())


def _pair_directions(fibres: list[Fibre], notes: list[str]) -> list[Fibre]:
    waiting: dict[tuple[Site, Site], deque[Fibre]] = defaultdict(deque)
    kept, paired, unequal = [], [], []
    # In order of speed, so that each of several parallel fibres meets its own way back.
    for fibre in sorted(fibres, key=lambda fibre: -(fibre.mbps or 0)):
        if others := waiting.get((fibre.b, fibre.a)):
            other = others.popleft()
            paired.append(other.ends)
            if _absorb(other, fibre):
                unequal.append(other.ends)
        else:
            waiting[fibre.a, fibre.b].append(fibre)
            kept.append(id(fibre))
    what = f"{count(len(paired), 'link')} listed once in each direction became one fibre each"
    which = f": {some(paired)}" if len(paired) < len(kept) else ""
    notes.append(f"{what} (--opposite-links keep for two){which}")
    if unequal:
        notes.append(f"directions differ, so the lower speed and higher RTT hold: {some(unequal)}")
    wanted = set(kept)
    return [fibre for fibre in fibres if id(fibre) in wanted]


def _absorb(kept: Fibre, other: Fibre) -> bool:
    """Keeps the weaker promise of the two, and says whether they differed."""
    differed = (kept.mbps, kept.rtt_ms) != (other.mbps, other.rtt_ms)
    kept.mbps = min((it.mbps for it in (kept, other) if it.mbps is not None), default=None)
    if other.rtt_ms is not None and (kept.rtt_ms is None or other.rtt_ms > kept.rtt_ms):
        kept.rtt_ms, kept.rtt_from = other.rtt_ms, other.rtt_from
    kept.entry.labels = other.entry.labels | kept.entry.labels
    if (state := other.entry.attributes.get("state")) and state[0].text.lower() != "up":
        kept.entry.attributes["state"] = state
    return differed
