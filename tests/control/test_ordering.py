"""The queue: order, deadlines and cancellation."""

from fiveguard import v1
from tests.control.desk import DOWN, admission, ids, job, wait_past
from tests.support.edge import frozen_workers, wait_for_queue
from tests.support.server import PATIENCE, wait_until

LONG = {"deadline": {"seconds": 600}, "patience": {}}
NO_TIME = {"deadline": {"nanos": 1000}}


def test_waiting_requests_are_served_in_order_of_arrival(desk):
    with desk.long_search():
        calls = []
        for n in range(4):
            calls.append(desk.stub.AdmitSlice.future(admission(f"w{n}", job(1), LONG)))
            wait_for_queue(desk.server, 2 + n)
    revisions = [call.result().decision.revision for call in calls]
    assert revisions == list(range(revisions[0], revisions[0] + 4))


def test_reads_do_not_wait_for_a_search_or_see_its_slice(desk):
    placed = desk.place("old", job(10, "north"))
    with desk.long_search(dry_run=False) as calls:
        assert desk.slices() == {"old": placed}
        assert desk.granted() == {"north": 10}
        assert not any(call.done() for call in calls)
        for call in calls:
            call.cancel()
        wait_for_queue(desk.server, 0)


def test_a_call_cancelled_in_its_search_or_in_the_queue_commits_nothing(desk):
    start = desk.revision()
    with desk.long_search(dry_run=False) as calls:
        for call in calls:
            call.cancel()
        assert desk.admit("after", job(1), search=LONG).revision == start + 1
    assert list(desk.slices()) == ["after"]


def test_a_long_search_makes_way_for_a_request_with_a_short_deadline(desk):
    with desk.long_search() as calls:
        decision = desk.admit("urgent", job(1), search={"deadline": {"seconds": 4}})
        assert decision.admitted
        ended = [call.result().decision for call in calls if call.done()]
        assert v1.REJECTION_REASON_DEADLINE in [it.rejection.reason for it in ended]


def test_a_release_passes_a_long_search_which_then_goes_on(desk):
    desk.place("old", job(10))
    with desk.long_search() as calls:
        request = v1.ReleaseSliceRequest(slice_id="old")
        desk.stub.ReleaseSlice(request, timeout=PATIENCE)
        desk.thaw()
        reasons = [call.result(PATIENCE).decision.rejection.reason for call in calls]
        assert v1.REJECTION_REASON_DEADLINE not in reasons


def test_a_slice_expires_during_a_long_search(desk):
    desk.place("brief", job(10), lifetime=1)
    with desk.long_search():
        wait_until(lambda: not desk.slices(), "the expiry")


def test_a_slice_whose_release_is_cancelled_midway_still_expires(desk):
    """The release is caught while it looks for a place for the displaced slice."""
    desk.place("displaced", job(50, "north"))
    desk.set("north", DOWN)
    desk.place("lease", job(100), lifetime=1)
    request = v1.ReleaseSliceRequest(slice_id="lease")
    with frozen_workers(desk.server):
        call = desk.stub.ReleaseSlice.future(request)
        desk.revision()
        call.cancel()
    wait_until(lambda: "lease" not in desk.slices(), "the expiry")


def test_a_request_whose_time_runs_out_in_the_queue_is_answered_then(desk):
    placed = desk.place("old", job(10))
    with desk.long_search():
        late = desk.admit("late", job(1), search=NO_TIME)
        assert late.rejection.reason == v1.REJECTION_REASON_DEADLINE
        assert desk.admit("old", job(10), search=NO_TIME).slice == placed
    assert ids(desk.slices().values()) == ["old"]


def test_the_deadline_is_cut_short_to_fit_that_of_the_call(desk):
    """With no worker to answer, only the server's clock can end the search."""
    with frozen_workers(desk.server):
        reply = desk.stub.AdmitSlice(admission("a", job(1), LONG), timeout=1.5)
    assert reply.decision.rejection.reason == v1.REJECTION_REASON_DEADLINE


def test_a_renewal_that_came_in_time_holds_even_if_its_turn_comes_late(desk):
    desk.place_on("north", "casualty", job(10))
    lease = desk.place("lease", job(10, "south"), lifetime=3)
    failure = v1.SetResourceStateRequest(resource_id="north", state=DOWN, dry_run=True)
    with frozen_workers(desk.server):
        # A repair makes way for nobody, so it keeps the writer until the workers wake.
        repairs = [desk.stub.SetResourceState.future(failure) for _ in range(2)]
        wait_for_queue(desk.server, 1)
        renewal = desk.stub.RenewSlice.future(v1.RenewSliceRequest(slice_id="lease"))
        wait_past(lease.expire_time)
        assert not renewal.done()
    assert renewal.result().slice == desk.get("lease")
    assert all(call.result().reconfigured for call in repairs)
