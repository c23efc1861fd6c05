"""What the importer makes of a topology, whatever its format."""

import pytest

from fiveguard import v1
from fiveguard_server.formats.errors import FormatError
from tests.support.topologies import fibres, gml, links_csv

STAR = "a,b\nHub,P\nHub,Q\nHub,R\nP,Q\nR,S\nQ,T\n"


def sites_of(nodes):
    return {node.labels["site"] for node in nodes}


@pytest.mark.parametrize(
    ("write", "ends", "choice", "number"),
    [
        (links_csv, "01 10 12", "auto", 2),
        (links_csv, "01 10 01 10", "auto", 2),
        (links_csv, "01 01 10", "auto", 2),
        (links_csv, "01 10", "keep", 2),
        (gml, "01 10 12 21", "auto", 2),
        (gml, "01 10 12", "auto", 3),
        (gml, "01 10 12", "merge", 2),
    ],
)
def test_opposite_links_are_one_fibre_unless_the_file_shows_two(
    imported, write, ends, choice, number
):
    links = [(int(a), int(b), 100) for a, b in ends.split()]
    result = imported(write("PQR", links), "net", opposite_links=choice)
    assert len(fibres(result.substrate)) == number
    assert any("--opposite-links" in note for note in result.notes)


def test_merged_directions_promise_the_weaker_of_each_figure(imported):
    result = imported("a,b,mbps,rtt,state\nP,Q,100,1,up\nQ,P,40,3,down")
    (link,) = fibres(result.substrate)
    assert (link.slot_mbps, link.rtt_ms, link.state) == ([40], 3, v1.RESOURCE_STATE_DOWN)
    assert any("directions differ" in note for note in result.notes)


def test_a_link_repeated_under_its_id_or_in_a_simple_graph_is_one_fibre(imported):
    result = imported("id,a,b\nx,P,Q\nx,P,Q\ny,P,Q")
    assert [link.id for link in fibres(result.substrate)] == ["x", "y"]
    edge = '{"source": "P", "target": "Q"}'
    text = f'{{"multigraph": false, "nodes": ["P", "Q"], "links": [{edge}, {edge}]}}'
    assert len(fibres(imported(text, "net.json").substrate)) == 1


def test_rtt_comes_from_the_file_then_length_then_coordinates_then_the_median(imported):
    text = "a,b,rtt,km\nP,Q,7,100\nP,Q,,200\nP,Q,,n/a\nP,R,,"
    sites = "id;lat;lon\nP;10,000;5,5\nQ;11,000;5,5"

    def times(**options):
        return [link.rtt_ms for link in fibres(imported(text, sites=sites, **options).substrate)]

    assert times() == pytest.approx([7, 2, 1.112, 2], abs=1e-3)
    assert times(ignore=["rtt", "coordinates"], link_rtt_ms=9) == [1, 2, 9, 9]


def test_every_site_gets_a_base_station_and_the_best_connected_get_servers(imported):
    substrate = imported(STAR).substrate
    assert sites_of(substrate.base_stations) == sites_of(substrate.switches)
    assert sites_of(substrate.servers) == {"Hub", "Q"}


def test_each_disconnected_part_gets_a_server(imported):
    assert sites_of(imported(STAR + "X,Y").substrate.servers) == {"Hub", "Q", "X"}


def test_flags_set_roles_and_capacities(imported):
    substrate = imported(
        STAR,
        server_at=["S"],
        base_station_at=["P"],
        tracking_areas={"T": "7", "": "8"},
        server_mips=5,
        base_station_prbs=6,
    ).substrate
    assert [(it.id, it.mips) for it in substrate.servers] == [("S-server", 5)]
    stations = [(it.id, it.slot_prbs[0], it.labels["tac"]) for it in substrate.base_stations]
    assert stations == [("P-bs", 6, "8"), ("T-bs", 6, "7")]
    assert sites_of(imported(STAR, servers=2, server_at=["S"]).substrate.servers) == {"S", "Hub"}


def test_a_sites_file_sets_roles_capacities_and_labels_over_any_format(imported):
    sites = "Site,Role,MIPS,max VMs,PRBs,TAC,Region\nP,server,9,3,,,n\nQ,,,,1|2,888.0,\nR,none,,,,,"
    substrate = imported(gml("PQR", [(0, 1, 5), (1, 2, 5)]), "net.gml", sites=sites).substrate
    (server,), (station,) = substrate.servers, substrate.base_stations
    assert server == v1.Server(
        id="P-server", mips=9, max_vms=3, labels={"site": "P", "region": "n"}
    )
    assert (station.id, station.slot_prbs, station.labels["tac"]) == ("Q-bs", [1, 2], "888")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": "id,role\nHub,sever"}, r"sites.csv:2: role: .* did you mean 'server'"),
        ({"sites": "id,role,mips\nHub,switch,5"}, "has no server"),
        ({"sites": "id\nHubb"}, "'Hub' is not in the sites file; did you mean 'Hubb'"),
        ({"sites": "id,tac\nHub,1|2"}, "not one tracking area"),
        ({"server_at": ["Hubb"]}, "--server-at: 'Hubb' is not a site; did you mean 'Hub'"),
    ],
)
def test_a_slip_about_sites_is_refused(imported, options, message):
    with pytest.raises(FormatError, match=message):
        imported(STAR, **options)


def test_made_up_ids_never_take_a_name_from_the_file(imported):
    substrate = imported("id,a,b\nP,P,P-bs\nP-server,P-bs,P--P-bs").substrate
    assert [it.id for it in substrate.switches] == ["P", "P-bs", "P--P-bs"]
    assert [it.id for it in fibres(substrate)] == ["P--P-bs#2", "P-server"]


@pytest.mark.parametrize(("sites", "hops"), [(3, 8), (20, 21), (1011, 1012)])
def test_max_hops_lets_a_route_cross_the_whole_network(imported, sites, hops):
    chain = "a,b\n" + "".join(f"n{index},n{index + 1}\n" for index in range(sites - 1))
    assert imported(chain).substrate.policy.max_hops == hops
