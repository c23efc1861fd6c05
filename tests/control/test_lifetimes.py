"""Lifetimes, release and restoration."""

import grpc

from fiveguard import v1
from tests.control.desk import ACTIVE, DEGRADED, cell, ids, job, mips, wait_past
from tests.support.edge import refusal
from tests.support.server import wait_until


def test_a_reservation_is_confirmed_by_renewing_it(desk):
    reserved = desk.place("a", job(10), lifetime=600)
    assert (reserved.expire_time - reserved.create_time).total_seconds() == 600
    longer = desk.renew("a", 3600)
    assert longer.expire_time.seconds >= reserved.expire_time.seconds + 3000
    confirmed = desk.renew("a")
    assert (confirmed.version, confirmed.HasField("expire_time")) == (3, False)
    assert confirmed.embedding == reserved.embedding


def test_a_renewal_after_expiry_fails(desk):
    wait_past(desk.place("a", job(10), lifetime=0.02).expire_time)
    assert refusal(desk.renew, "a", 60).code == grpc.StatusCode.NOT_FOUND


def test_a_lease_that_ends_as_the_next_begins_leaves_it_room(desk):
    for n in range(5):
        wait_past(desk.place(f"lease-{n}", job(100, "north"), lifetime=0.02).expire_time)


def test_an_old_lifetime_does_not_end_a_new_slice_of_the_same_id(desk):
    first = desk.place("a", job(10), lifetime=0.2)
    desk.release("a", allow_missing=True)
    second = desk.place("a", job(10))
    wait_past(first.expire_time)
    assert desk.renew("a").create_time == second.create_time


def test_expiry_is_an_event_that_frees_exactly_what_the_slice_held(desk):
    desk.place("stays", cell(10, "north"))
    before = desk.granted()
    revision = desk.admit("goes", cell(20, "south"), lifetime=0.05).revision
    (event,) = desk.events(revision, revision + 1)
    assert (event.kind, event.released_ids) == (v1.EVENT_KIND_EXPIRED, ["goes"])
    assert desk.granted() == before


def test_a_release_checks_the_version_and_may_allow_a_missing_slice(desk):
    desk.place("a", job(10))
    assert refusal(desk.release, "a", version=2).code == grpc.StatusCode.ABORTED
    revision = desk.release("a", version=1).revision
    assert refusal(desk.release, "a").code == grpc.StatusCode.NOT_FOUND
    assert desk.release("a", allow_missing=True).revision == revision
    assert desk.granted() == {}


def test_a_degraded_slice_regains_its_grant_in_the_release_that_frees_it(desk):
    desk.place("elastic", job(80, "north", floor=0.25))
    desk.place("first", job(30, "north"))
    desk.place("second", job(30, "north"))
    squeezed = desk.get("elastic")
    assert (squeezed.state, mips(squeezed)) == (DEGRADED, 40)
    (partly,) = desk.release("first").reconfigured
    assert (partly.state, mips(partly), partly.version) == (DEGRADED, 70, squeezed.version + 1)
    (fully,) = desk.release("second").reconfigured
    assert (fully.state, mips(fully)) == (ACTIVE, 80)
    assert desk.get("elastic") == fully


def test_expiry_restores_a_degraded_slice(desk):
    desk.place("elastic", job(80, "north", floor=0.25))
    assert ids(desk.admit("guest", job(60, "north"), lifetime=0.05).reconfigured) == ["elastic"]
    wait_until(lambda: desk.granted() == {"north": 80}, "the restoration")
