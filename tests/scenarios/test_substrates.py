from collections import Counter

import networkx as nx
import pytest
import topohub

from fiveguard_server.scenarios.metro import metro_substrate
from fiveguard_server.scenarios.substrates import builtin_substrate
from fiveguard_server.scenarios.vne import vne_substrate
from fiveguard_server.validation import substrate_faults


def fibres(substrate):
    return Counter(frozenset((link.a, link.b)) for link in substrate.links)


def test_the_shipped_brain_is_the_one_that_topohub_gives():
    clouds = {"UP", "TU", "CVK"}
    topology = topohub.get("sndlib/brain", use_names=True)
    edges = [frozenset((edge["source"], edge["target"])) for edge in topology["edges"]]
    edges = [edge for edge in edges if edge & clouds]
    mecs = set().union(*edges) - clouds

    brain = builtin_substrate("brain")

    assert (len(brain.servers), len(brain.base_stations), len(brain.links)) == (51, 48, 152)
    access = {frozenset((mec, f"bs-{mec}")): 1 for mec in mecs}
    assert fibres(brain) == dict.fromkeys(edges, 2) | access
    sizes = {it.id: (it.mips, it.max_vms, it.containers_per_vm) for it in brain.servers}
    mec, cloud = (834_797, 60, 110), (8_347_970, 600, 1_100)
    assert sizes == dict.fromkeys(mecs, mec) | dict.fromkeys(clouds, cloud)
    assert {(*link.slot_mbps, link.rtt_ms) for link in brain.links} == {(4_800_000, 0.002)}
    assert {tuple(station.slot_prbs) for station in brain.base_stations} == {(2_778,)}


def test_synthetic_has_a_fifth_of_the_resources_and_the_same_terms():
    small, brain = builtin_substrate("synthetic"), builtin_substrate("brain")
    assert [5 * it.mips for it in small.servers] == pytest.approx([834_797, 834_797, 8_347_970])
    assert [5 * it.slot_prbs[0] for it in small.base_stations] == pytest.approx([2_778] * 2)
    assert [5 * it.slot_mbps[0] for it in small.links] == [4_800_000] * 8
    assert (small.prices, small.policy) == (brain.prices, brain.policy)


def test_a_name_cannot_reach_other_files():
    with pytest.raises(ValueError, match="no built-in substrate"):
        builtin_substrate("../data/brain")


def test_metro_has_servers_at_a_quarter_of_its_sites_and_two_fibres_everywhere():
    metro = metro_substrate()
    assert substrate_faults(metro) == []
    assert len(metro.switches) == len(metro.base_stations) == 50
    assert Counter(server.mips for server in metro.servers) == {834_797: 9, 8_347_970: 3}
    assert Counter(fibres(metro).values()) == {2: 88 + 50 + 12}


def test_vne_is_a_connected_graph_that_follows_its_seed():
    substrate = vne_substrate(3)
    graph = nx.Graph((link.a, link.b) for link in substrate.links)
    assert substrate_faults(substrate) == []
    assert len(graph) == 100 and nx.is_connected(graph) and 400 < graph.size() < 600
    assert substrate == vne_substrate(3) != vne_substrate(4)
