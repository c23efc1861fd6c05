"""Paging and watches."""

import grpc

from fiveguard import v1
from tests.control.desk import DEGRADED, DISPLACED, DOWN, cell, ids, job
from tests.support.edge import refusal


def test_paging_skips_and_repeats_nothing_while_slices_come_and_go(desk):
    for id in "ecadb":
        desk.place(id, job(1))
    first = desk.page(page_size=2)
    desk.release("b")
    desk.place("aa", job(1))
    second = desk.page(page_size=2, page_token=first.next_page_token)
    last = desk.page(page_size=1, page_token=second.next_page_token)
    assert [it.id for page in (first, second, last) for it in page.slices] == list("abcde")
    assert not last.next_page_token


def test_a_slice_must_match_every_filter(desk):
    desk.place("gold", cell(60, "north", labels={"tier": "gold", "team": "x"}))
    desk.place("squeezed", job(80, "north", floor=0.25, labels={"team": "x"}))
    desk.place("lost", job(1, "south"))
    desk.set("south", DOWN)
    assert ids(desk.page(labels={"team": "x"}).slices) == ["gold", "squeezed"]
    assert ids(desk.page(labels={"team": "x", "tier": "gold"}).slices) == ["gold"]
    assert ids(desk.page(resource_id="hub").slices) == ["gold"]
    assert ids(desk.page(resource_id="north", state=DEGRADED).slices) == ["squeezed"]
    assert ids(desk.page(state=DISPLACED).slices) == ["lost"]
    assert ids(desk.page(state=v1.SLICE_STATE_ACTIVE).slices) == ["gold"]


def test_a_page_token_that_is_made_up_or_for_other_filters_is_refused(desk):
    for id in "ab":
        desk.place(id, job(1))
    token = desk.page(page_size=1).next_page_token
    for fields in ({"page_token": "é?"}, {"page_token": token, "resource_id": "north"}):
        assert refusal(desk.page, **fields).fields == ["page_token"]


def test_a_watch_from_now_gives_only_later_changes(desk):
    desk.place("before", job(1))
    stream = desk.watch()
    stream.initial_metadata()
    decision = desk.admit("after", job(1))
    event = next(stream).event
    stream.cancel()
    assert (event.revision, list(event.slices)) == (decision.revision, [decision.slice])


def test_a_watcher_that_stops_reading_holds_up_nobody_and_misses_nothing(desk):
    """The slice is bulky so that the stream's buffers fill, and the watch falls far behind."""
    labels = {f"key-{n}": "v" * 250 for n in range(60)}
    start = desk.admit("busy", job(1, labels=labels)).revision
    stalled = desk.watch(start)
    stalled.initial_metadata()
    request = v1.RenewSliceRequest(slice_id="busy")
    for call in [desk.stub.RenewSlice.future(request) for _ in range(700)]:
        call.result()
    expected = list(range(start + 1, start + 701))
    assert [next(stalled).event.revision for _ in expected] == expected
    stalled.cancel()
    assert [event.revision for event in desk.events(start)] == expected


def test_a_watch_from_a_revision_yet_to_come_is_refused(desk):
    refused = refusal(next, desk.watch(desk.revision() + 1))
    assert (refused.code, refused.reason) == (grpc.StatusCode.OUT_OF_RANGE, "FUTURE_REVISION")
