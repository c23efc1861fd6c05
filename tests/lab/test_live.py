"""`simulate --server` and `map` against a running server."""

import subprocess
import sys
from itertools import islice
from xml.etree import ElementTree

import pytest

from fiveguard import Client, v1
from fiveguard_server.cli.main import main
from fiveguard_server.lab.measures import overhead_costs
from fiveguard_server.lab.player import Playback, Player
from fiveguard_server.lab.strategies import STRATEGIES
from fiveguard_server.scenarios.arrivals import Arrival
from fiveguard_server.scenarios.paper import paper_arrivals, paper_request
from fiveguard_server.scenarios.substrates import builtin_substrate
from fiveguard_server.wire.substrates import substrate_from_proto
from tests.support.server import PATIENCE, Server, wait_until

WITHOUT_EXTRA = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "tqdm", "topohub"]))
from fiveguard_server.cli.main import main
sys.exit(main())
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("live"), "--substrate", "brain") as running:
        yield running


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected
        for slice_id in ids(connected):
            connected.release_slice(slice_id)


def ids(client):
    return {it.id for it in client.iter_slices()}


def plain_install(*arguments):
    return subprocess.Popen([sys.executable, "-c", WITHOUT_EXTRA, *map(str, arguments)])


def test_slices_leave_in_simulated_time_and_overhead_costs_are_the_servers(client):
    player = Player(client, STRATEGIES["full"], Playback(patience=0), seed=1)
    prices = substrate_from_proto(builtin_substrate("brain")).prices
    admitted = []
    for arrival in islice(paper_arrivals(1, rate=0.001, mean_lifetime=4_000), 15):
        assert player.play(arrival).decision.admitted
        admitted.append(arrival)
        assert ids(client) == {it.id for it in admitted if it.time + it.lifetime > arrival.time}
        usage = client.get_usage()
        costs = overhead_costs(usage.resources, prices)
        assert sum(costs.values()) == pytest.approx(usage.totals.overhead)
    assert player.slices < len(admitted)


def test_a_slice_pushed_aside_counts_as_a_migration_at_its_own_cost(client):
    def request(name, nodes, **terms):
        unit = v1.RadioUnit(id="ru", prbs=2_000, selector=v1.Selector(nodes=nodes))
        spec = v1.SliceSpec(isolation=v1.ISOLATION_LEVEL_L0, radio_units=[unit], **terms)
        return Arrival(0, name, spec, 60, None, name)

    player = Player(client, STRATEGIES["full"], Playback(patience=0), seed=1)
    movable = request("old", ["bs-HU", "bs-ZIB"], priority=v1.PRIORITY_LOW, migration_cost=7)
    [unit] = player.play(movable).decision.slice.embedding.radio_units
    decision = player.play(request("new", [unit.base_station])).decision
    assert (player.migrations, player.migration_paid, decision.costs.migration) == (1, 7, 7)


def test_the_same_workload_twice_gets_fresh_ids_and_cleans_up_only_its_own(server, client):
    command = ["simulate", "--server", server.address, "--steps", "5", "--patience", "0"]
    assert main([*command, "--max-slices", "3"]) == 0
    left, revision = ids(client), client.get_usage().revision
    assert len(left) == 3
    assert main([*command, "--clean-up"]) == 0
    assert ids(client) == left
    assert client.get_usage().revision == revision + 5 + 5


def test_endless_traffic_needs_no_extra_and_leaves_nothing_behind(server, client):
    client.admit_slice("not-yours", paper_request("embb"), deadline=60, patience=0)
    flags = ("--forever", "--rate", 50, "--lifetime", "1h", "--max-slices", 4, "--patience", 0)
    seen = set()

    def has_turned_over():
        theirs = [it for it in client.iter_slices() if it.id != "not-yours"]
        assert len(theirs) <= 4 and all(it.HasField("expire_time") for it in theirs)
        seen.update(it.id for it in theirs)
        return len(seen) > 6

    with plain_install("simulate", "--server", server.address, *flags) as generator:
        try:
            wait_until(has_turned_over)
        finally:
            generator.terminate()
        assert generator.wait(PATIENCE) == 0
    assert ids(client) == {"not-yours"}


def test_the_map_needs_no_extra_and_dims_all_but_the_chosen_slice(server, client, tmp_path):
    spec = paper_request("mission_critical")
    placed = client.admit_slice("rescue", spec, deadline=60, patience=0).slice.embedding
    command = ["map", "--server", server.address, "-o", str(tmp_path / "map.svg"), "--slice"]
    assert plain_install(*command, "rescue").wait(PATIENCE) == 0
    assert main([*command, "unknown"]) == 1

    groups = ElementTree.parse(tmp_path / "map.svg").iterfind(".//{*}g[{*}title]")
    bright = {it[0].text.split("; ")[0]: it[0].text for it in groups if not it.get("opacity")}
    hosts = {placed.functions[0].server, placed.radio_units[0].base_station}
    assert set(bright) == hosts | {hop.link for hop in placed.paths[0].hops}
    assert all("L2 dedicated" in tooltip for tooltip in bright.values())
