from collections import Counter
from functools import partial
from itertools import islice
from statistics import mean

import networkx as nx
import pytest

from fiveguard import v1
from fiveguard_server.scenarios.metro import metro_arrivals
from fiveguard_server.scenarios.paper import paper_arrivals
from fiveguard_server.scenarios.substrates import builtin_substrate
from fiveguard_server.scenarios.vne import vne_arrivals
from fiveguard_server.validation import spec_faults

metro_on_brain = partial(metro_arrivals, builtin_substrate("brain"))


def first(count, arrivals):
    return list(islice(arrivals, count))


@pytest.mark.parametrize("workload", [paper_arrivals, metro_on_brain, vne_arrivals])
def test_a_seed_gives_the_same_valid_requests_at_any_load(workload):
    arrivals = first(40, workload(5))
    assert arrivals == first(40, workload(5)) != first(40, workload(6))
    assert len({arrival.id for arrival in arrivals}) == 40
    assert not any(spec_faults(arrival.spec) for arrival in arrivals)
    assert [it.spec for it in first(40, workload(5, 9.0, 2.0))] == [it.spec for it in arrivals]


def test_the_paper_mix_has_its_shares_and_deadlines_and_never_leaves():
    arrivals = first(3_000, paper_arrivals(1))
    counts = Counter((arrival.kind, arrival.deadline, arrival.lifetime) for arrival in arrivals)
    assert {key: count / 3_000 for key, count in counts.items()} == pytest.approx(
        {
            ("embb", 6, None): 0.70,
            ("urllc", 4, None): 0.15,
            ("mmtc", 10, None): 0.10,
            ("mission_critical", 2, None): 0.05,
        },
        abs=0.02,
    )


def test_rate_and_lifetime_are_the_means_asked_for():
    arrivals = first(2_000, paper_arrivals(1, rate=4, mean_lifetime=30))
    assert arrivals[-1].time == pytest.approx(500, rel=0.1)
    assert mean(arrival.lifetime for arrival in arrivals) == pytest.approx(30, rel=0.1)


def test_metro_requests_are_chains_fed_by_pinned_radio_units():
    specs = [arrival.spec for arrival in first(400, metro_on_brain(1))]
    assert {len(spec.radio_units) for spec in specs} == {1, 2, 3}
    assert {len(spec.functions) for spec in specs} == {2, 3, 4}
    assert all(len(unit.selector.nodes) == 1 for spec in specs for unit in spec.radio_units)
    assert all(nx.is_tree(nx.Graph((it.a, it.b) for it in spec.paths)) for spec in specs)
    high = mean(spec.priority == v1.PRIORITY_HIGH for spec in specs)
    assert high == pytest.approx(1 / 3, abs=0.07)


def test_vne_requests_are_connected_and_wholly_spread():
    specs = [arrival.spec for arrival in first(100, vne_arrivals(1))]
    assert {len(spec.functions) for spec in specs} == set(range(2, 11))
    for spec in specs:
        graph = nx.Graph((path.a, path.b) for path in spec.paths)
        assert nx.is_connected(graph)
        assert set(graph) == set(spec.spread[0].ids) == {it.id for it in spec.functions}
