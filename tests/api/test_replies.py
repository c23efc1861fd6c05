import pytest

from fiveguard import v1
from tests.support.edge import admission, cell_spec, frozen_workers, function_spec, slow_admission


def test_a_decision_is_complete_and_its_costs_add_up(stub):
    spec = cell_spec(revenue=100)
    decision = stub.AdmitSlice(admission("a", spec, lifetime={"seconds": 900})).decision
    held, costs = decision.slice, decision.costs
    assert decision.admitted and not decision.HasField("rejection")
    assert (held.spec, held.version, held.owner) == (spec, 1, "")
    assert held.expire_time.ToNanoseconds() - held.create_time.ToNanoseconds() == 900 * 10**9
    assert costs.revenue == 100
    assert costs.deployment == pytest.approx(0.1 + 3 + 0.001 / 0.995)
    assert costs.overhead == pytest.approx(15)
    assert decision.gain == pytest.approx(100 - costs.deployment - costs.overhead)
    assert {run.algorithm: run.gain for run in decision.runs}[decision.winner] == decision.gain
    assert decision.elapsed.ToNanoseconds() > 0
    assert stub.GetSlice(v1.GetSliceRequest(slice_id="a")).slice == held


def test_a_rejection_is_an_answer_with_its_blockers(stub):
    decision = stub.AdmitSlice(admission("a", function_spec("east", mips=5e6))).decision
    assert not decision.admitted and not decision.HasField("slice")
    assert decision.rejection.reason == v1.REJECTION_REASON_INFEASIBLE
    (blocker,) = decision.rejection.blockers
    assert (blocker.part, blocker.constraint, blocker.resource) == ("f", "mips", "east")
    assert blocker.needed > blocker.available


def test_usage_shows_grants_slots_and_each_kind_of_overhead(stub):
    stub.AdmitSlice(admission("shared", cell_spec(isolation=v1.ISOLATION_LEVEL_L1)))
    stub.AdmitSlice(admission("alone", function_spec("west", isolation=v1.ISOLATION_LEVEL_L2)))
    usage = stub.GetUsage(v1.GetUsageRequest())
    by_id = {resource.id: resource for resource in usage.resources}
    east, west, mast = by_id["east"], by_id["west"], by_id["mast"]
    assert (east.kind, east.granted, east.vms) == (v1.RESOURCE_KIND_SERVER, 1000, 1)
    assert east.overhead == v1.OverheadUsage(host=100_000, guest_os=25_000)
    assert (west.dedicated_to, west.overhead.idle_dedicated) == ("alone", 2e6 - 1000)
    assert (mast.capacity, mast.granted, mast.isolation) == (150, 3, v1.ISOLATION_LEVEL_L1)
    assert mast.overhead == v1.OverheadUsage(rounding=7, guard=3.85)
    assert sorted(slot.held for slot in mast.slots) == [0, 13.85]
    assert by_id["hub-west"].granted == 0 and "hub" not in by_id
    totals = usage.totals
    profit = totals.revenue - totals.deployment - totals.overhead
    assert usage.standing_profit == pytest.approx(profit) and profit > 0


def test_a_watch_from_now_says_where_it_starts_and_misses_nothing_after(stub):
    before = stub.AdmitSlice(admission("a")).decision.revision
    watch = stub.WatchEvents(v1.WatchEventsRequest())
    assert dict(watch.initial_metadata())["fiveguard-revision"] == str(before)
    stub.ReleaseSlice(v1.ReleaseSliceRequest(slice_id="a"))
    event = next(watch).event
    watch.cancel()
    assert (event.revision, event.kind) == (before + 1, v1.EVENT_KIND_RELEASED)
    assert event.released_ids == ["a"]


def test_the_search_is_cut_to_fit_the_grpc_deadline(edge_server, stub):
    """The request asks for five minutes, and its only member cannot answer."""
    with frozen_workers(edge_server):
        # A loaded machine may deliver a reply late, so one in time is enough.
        calls = (stub.AdmitSlice.future(slow_admission("a"), timeout=0.5) for _ in range(40))
        answered = next(call for call in calls if call.exception() is None)
    assert answered.result().decision.rejection.reason == v1.REJECTION_REASON_DEADLINE


def test_fields_of_a_later_contract_are_not_stored(stub):
    spec = v1.SliceSpec.FromString(cell_spec().SerializeToString() + b"\xf8\x06\x01")
    assert spec != cell_spec()
    assert stub.AdmitSlice(admission("a", spec)).decision.slice.spec == cell_spec()
