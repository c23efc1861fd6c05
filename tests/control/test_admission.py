"""Admission, retries and the checks that need the state."""

import grpc
import pytest

from fiveguard import v1
from tests.control.desk import AMPLE, L2, admission, cell, host, ids, job, star
from tests.support.edge import refusal


def together(desk, requests):
    calls = [desk.stub.AdmitSlice.future(request) for request in requests]
    return [call.result().decision for call in calls]


def test_exactly_one_of_many_callers_wins_the_last_base_station(desk):
    requests = [admission(f"c{n}", cell(10, isolation=L2)) for n in range(12)]
    winners = [it.slice for it in together(desk, requests) if it.admitted]
    assert len(winners) == 1
    assert list(desk.slices().values()) == winners


def test_two_admissions_cannot_both_count_on_the_room_that_one_migration_frees(desk):
    desk.place_on("north", "tenant", job(60, low=True))
    decisions = together(desk, [admission(id, job(70, "north")) for id in ("a", "b")])
    (winner,) = [it for it in decisions if it.admitted]
    assert ids(winner.reconfigured) == ["tenant"]
    assert desk.granted() == {"north": 70, "south": 60}


def test_a_slice_moved_for_another_gets_a_new_version_and_an_event(desk):
    before = desk.place_on("north", "tenant", job(60, low=True))
    decision = desk.admit("new", job(70, "north"))
    (event,) = desk.events(decision.revision - 1)
    moved = desk.get("tenant")
    assert (host(moved), moved.version) == ("south", before.version + 1)
    assert (event.kind, list(event.slices)) == (v1.EVENT_KIND_ADMITTED, [decision.slice, moved])


def test_simultaneous_retries_make_one_allocation(desk):
    start = desk.revision()
    decisions = together(desk, [admission("once", job(10))] * 8)
    assert sorted(it.replayed for it in decisions) == [False] + [True] * 7
    assert all(it.slice == desk.get("once") for it in decisions)
    assert desk.revision() == start + 1


def test_callers_that_time_out_and_retry_hold_one_allocation_each(desk):
    """The timeouts straddle the decision and the commit."""
    for n in range(16):
        request = admission(f"t{n}", job(1, "north"))
        desk.stub.AdmitSlice.future(request, timeout=0.0005 * (n + 1)).exception()
        assert desk.stub.AdmitSlice(request).decision.admitted
    assert desk.granted() == {"north": 16}


def test_a_release_that_races_its_own_abandoned_admission_leaves_nothing(desk):
    for n in range(16):
        call = desk.stub.AdmitSlice.future(admission(f"r{n}", job(1)), timeout=0.0005 * (n + 1))
        call.exception()
        desk.release(f"r{n}", allow_missing=True)
    desk.admit("barrier", job(1), dry_run=True)
    assert (desk.slices(), desk.granted()) == ({}, {})


def test_a_taken_id_with_another_spec_is_refused(desk):
    desk.place("a", job(10))
    refused = refusal(desk.admit, "a", job(11))
    assert (refused.code, refused.reason) == (grpc.StatusCode.ALREADY_EXISTS, "SLICE_EXISTS")


def test_a_retry_is_replayed_even_when_a_node_of_its_selector_has_gone(desk):
    spec = job(10, "north", "south", low=True)
    desk.place("a", spec)
    desk.apply(star({"south": 100}))
    assert desk.admit("a", spec).replayed


def test_a_dry_run_gives_the_real_decision_and_changes_nothing(desk):
    desk.place_on("north", "tenant", job(60, low=True))
    before = desk.page()
    dry = desk.admit("new", job(70, "north"), dry_run=True)
    assert (desk.page(), dry.revision) == (before, before.revision)
    real = desk.admit("new", job(70, "north"))
    assert (dry.gain, dry.slice.embedding) == (real.gain, real.slice.embedding)
    assert dry.reconfigured == real.reconfigured


def test_a_rejection_changes_nothing(desk):
    before = desk.page()
    decision = desk.admit("huge", job(101))
    assert decision.rejection.reason == v1.REJECTION_REASON_INFEASIBLE
    assert (desk.page(), decision.revision) == (before, before.revision)


@pytest.mark.parametrize(
    ("selector", "field", "hint"),
    [
        ({"nodes": ["nrth"]}, "nodes", "did you mean 'north'?"),
        ({"nodes": ["north", "SOUTH"]}, "nodes", "did you mean 'south'?"),
        ({"nodes": ["mast"]}, "nodes", "there is no server 'mast'"),
        ({"labels": {"site": "south-hal"}}, "labels", "did you mean 'south-hall'?"),
        ({"labels": {"sight": "south-hall"}}, "labels", "did you mean 'site'?"),
    ],
)
def test_a_mistyped_site_is_reported_as_that_with_the_nearest_name(desk, selector, field, hint):
    spec = job(1, functions=[{"id": "f", "mips": 1}, {"id": "g", "mips": 1, "selector": selector}])
    desk.place("old", job(1))
    for refused in (refusal(desk.admit, "new", spec), refusal(desk.update, "old", spec)):
        assert (refused.code, refused.reason) == (grpc.StatusCode.INVALID_ARGUMENT, "UNKNOWN_NODE")
        assert refused.fields == [f"spec.functions[1].selector.{field}"]
        assert hint in refused.message


def test_the_price_of_dedicated_hardware_follows_the_substrate(desk):
    spec = job(10, isolation=L2, revenue=None)
    assert desk.admit("a", spec, dry_run=True).slice.revenue == pytest.approx(5 * 100 * 0.0001)
    desk.apply(star(prices={"mips": 2}))
    assert desk.admit("a", spec, dry_run=True).slice.revenue == pytest.approx(5 * 100 * 2)


def test_each_change_is_logged_once_with_its_caller(desk):
    revision = desk.admit("logged", job(1), search=AMPLE).revision
    desk.server.wait_for_log("change", revision=revision)
    (line,) = [it for it in desk.server.logs("change") if it["revision"] == revision]
    assert (line["kind"], line["slice_id"], line["caller"]) == ("admitted", "logged", "")


def test_reoptimize_gathers_slices_within_its_migration_budget(desk):
    """Each server in use costs its host overhead, so one is cheaper than two."""
    substrate = star(prices={"mips": 1})
    substrate.overheads.host_mips = 20
    desk.apply(substrate)
    for node in ("north", "south"):
        desk.place_on(node, node, job(10, low=True))
    start = desk.revision()
    idle = desk.reoptimize(max_migrations=0)
    assert (idle.admitted, idle.gain, len(idle.reconfigured)) == (True, 0, 0)
    assert desk.reoptimize(dry_run=True).gain == pytest.approx(19)
    assert desk.revision() == start

    decision = desk.reoptimize(max_migrations=1)
    assert (decision.gain, decision.revision) == (pytest.approx(19), start + 1)
    assert list(desk.granted().values()) == [20]
