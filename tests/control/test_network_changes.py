"""ApplySubstrate, draining, failures and healing."""

import grpc
import pytest

from fiveguard import v1
from tests.control.desk import (
    ACTIVE,
    DISPLACED,
    DOWN,
    DRAINING,
    L2,
    UP,
    cell,
    host,
    ids,
    job,
    mips,
    star,
)
from tests.support.edge import refusal
from tests.support.server import wait_until


def without_vms():
    substrate = star()
    substrate.servers[0].max_vms = 0
    return substrate


def with_overhead():
    substrate = star()
    substrate.overheads.host_mips = 60
    return substrate


@pytest.mark.parametrize(
    "smaller",
    [
        star({"north": 40, "south": 100}),
        star({"south": 100}),
        star(rtt_ms=9),
        star(policy={"max_hops": 1}),
        without_vms(),
        with_overhead(),
    ],
    ids=["shrunk", "removed", "slower", "fewer hops", "fewer VMs", "more overhead"],
)
def test_a_substrate_too_small_for_a_slice_is_refused_and_releasing_still_works(desk, smaller):
    desk.place_on("north", "anchor", cell(50, max_rtt_ms=5))
    before = desk.page(), desk.substrate()
    refused = refusal(desk.apply, smaller)
    assert refused.code == grpc.StatusCode.FAILED_PRECONDITION
    assert "anchor (" in refused.message
    assert (desk.page(), desk.substrate()) == before
    desk.release("anchor")
    desk.apply(smaller)
    assert desk.substrate() == smaller


def test_shrinking_moves_only_as_many_low_priority_slices_as_it_must(desk):
    for id in ("old", "young"):
        desk.place_on("north", id, job(40, low=True))
    policy = {"min_gain": 1000, "max_migrations": 0}
    reply = desk.apply(star({"north": 50, "south": 100}, policy=policy))
    assert [(it.id, host(it)) for it in reply.reconfigured] == [("young", "south")]
    (event,) = desk.events(reply.revision - 1)
    assert (event.slices, event.substrate) == (reply.reconfigured, desk.substrate())


def test_a_low_priority_slice_is_never_dropped_for_a_smaller_substrate(desk):
    desk.place("tenant", job(80, low=True))
    assert "tenant (" in refusal(desk.apply, star({"north": 50, "south": 50})).message


def test_a_degradable_slice_shrinks_and_grows_with_its_server(desk):
    desk.place("elastic", job(80, "north", floor=0.25))
    assert mips(desk.apply(star({"north": 50})).reconfigured[0]) == 50
    assert mips(desk.apply(star({"north": 90})).reconfigured[0]) == 80


def test_new_link_delays_show_in_the_slices_with_a_new_version(desk):
    desk.place("a", cell(10))
    (retimed,) = desk.apply(star(rtt_ms=3)).reconfigured
    assert (retimed.embedding.paths[0].rtt_ms, retimed.version) == (6, 2)


def test_a_stale_revision_is_refused_and_a_repeat_makes_no_new_one(desk):
    revision = desk.revision()
    assert refusal(desk.apply, star(rtt_ms=2), revision=revision - 1).reason == "STALE_REVISION"
    assert desk.apply(star(rtt_ms=2), revision=revision).revision == revision + 1
    assert desk.apply(star(rtt_ms=2)).revision == desk.set("hub", UP).revision == revision + 1


def test_a_mistyped_resource_is_reported_with_the_nearest_name(desk):
    refused = refusal(desk.set, "nroth", DOWN)
    assert refused.code == grpc.StatusCode.NOT_FOUND
    assert "did you mean 'north'?" in refused.message


def test_draining_moves_low_priority_leaves_high_and_takes_nothing_new(desk):
    high = desk.place_on("north", "high", job(10))
    desk.place_on("north", "low", job(10, low=True))
    assert [(it.id, host(it)) for it in desk.set("north", DRAINING).reconfigured] == [
        ("low", "south")
    ]
    assert desk.get("high") == high
    assert not desk.admit("new", job(1, "north")).admitted


def test_a_slice_that_could_not_leave_a_draining_server_does_so_when_there_is_room(desk):
    desk.place("blocker", job(100, "south"))
    desk.place("low", job(10, low=True))
    assert not desk.set("north", DRAINING).reconfigured
    desk.release("blocker")
    wait_until(lambda: desk.granted() == {"south": 10}, "the move")


def test_a_failure_re_embeds_at_the_same_level_whatever_the_policy(desk):
    desk.place_on("north", "a", cell(10, isolation=L2))
    desk.apply(star(policy={"min_gain": 1000, "max_migrations": 0}))
    (healed,) = desk.set("north-link", DOWN).reconfigured
    assert (healed.state, host(healed), healed.spec.isolation) == (ACTIVE, "south", L2)
    assert desk.granted().keys() == {"south", "south-link", "mast-link", "mast"}


def test_after_a_failure_high_priority_gets_the_room_first(desk):
    desk.apply(star({"north": 100, "south": 60}))
    desk.place_on("north", "low", job(50, low=True))
    desk.place_on("north", "high", job(50))
    states = {it.id: it.state for it in desk.set("north", DOWN).reconfigured}
    assert states == {"high": ACTIVE, "low": DISPLACED}
    assert desk.granted() == {"south": 50}


def test_a_failed_slice_has_a_low_priority_one_moved_out_of_its_way(desk):
    desk.apply(star({"north": 100, "south": 100, "west": 40}))
    desk.place_on("north", "high", job(90))
    desk.place_on("south", "low", job(30, low=True))
    hosts = {it.id: host(it) for it in desk.set("north", DOWN).reconfigured}
    assert hosts == {"high": "south", "low": "west"}


def test_one_repair_does_not_take_the_seat_of_another_slices_sound_part(desk):
    """South is the cheapest place for the first slice, but the second's `g` is running there."""
    substrate = star({"north": 100, "south": 50, "west": 100})
    substrate.links.add(id="shortcut", a="mast", b="south", slot_mbps=[1000])
    desk.apply(substrate)
    desk.place_on("north", "first", cell(50))
    pair = [{"id": "f", "mips": 10}, {"id": "g", "mips": 50, "selector": {"nodes": ["south"]}}]
    desk.place_on("north", "second", job(0, functions=pair))
    desk.set("north", DOWN)
    assert desk.granted().items() >= {"south": 50, "west": 60}.items()
    assert {it.state for it in desk.slices().values()} == {ACTIVE}


def test_a_displaced_slice_holds_nothing_and_comes_back_with_its_resource(desk):
    desk.place("a", cell(10))
    (displaced,) = desk.set("hub", DOWN).reconfigured
    assert (displaced.state, displaced.HasField("embedding")) == (DISPLACED, False)
    assert desk.granted() == {}
    (back,) = desk.set("hub", UP).reconfigured
    assert (back.state, back.version) == (ACTIVE, 3)


@pytest.mark.parametrize("way_out", ["release", "expiry", "update", "growth"])
def test_a_displaced_slice_is_placed_as_soon_as_there_is_room(desk, way_out):
    desk.place("blocker", job(100, "south"))
    desk.place("a", job(50))
    desk.set("north", DOWN)
    assert desk.get("a").state == DISPLACED
    {
        "release": lambda: desk.release("blocker"),
        "expiry": lambda: desk.renew("blocker", 0.01),
        "update": lambda: desk.update("blocker", job(50, "south")),
        "growth": lambda: desk.apply(star({"south": 150})),
    }[way_out]()
    assert host(desk.wait_for_state("a", ACTIVE)) == "south"


def test_a_displaced_slice_is_placed_when_room_can_be_made_by_a_move(desk):
    desk.apply(star({"north": 100, "south": 100, "west": 40}))
    desk.place_on("north", "high", job(90))
    desk.place_on("south", "low", job(30, low=True))
    desk.place("blocker", job(40, "west"))
    desk.set("north", DOWN)
    revision = desk.release("blocker").revision
    (event,) = desk.events(revision, revision + 1)
    assert (event.kind, ids(event.slices)) == (v1.EVENT_KIND_HEALED, ["high", "low"])
    assert desk.granted() == {"south": 90, "west": 30}


def test_a_substrate_that_marks_a_resource_down_heals_as_a_failure_does(desk):
    desk.place_on("north", "a", job(10))
    substrate = star()
    substrate.servers[0].state = DOWN
    assert [host(it) for it in desk.apply(substrate).reconfigured] == ["south"]


def test_dry_runs_say_what_would_happen_and_change_nothing(desk):
    desk.place_on("north", "low", job(10, low=True))
    before = desk.page(), desk.substrate(), desk.granted()
    replies = [
        desk.set("north", DOWN, dry_run=True),
        desk.set("north", DRAINING, dry_run=True),
        desk.apply(star({"south": 100}), dry_run=True),
    ]
    assert (desk.page(), desk.substrate(), desk.granted()) == before
    assert desk.admit("new", job(1, "north"), dry_run=True).admitted
    real = desk.set("north", DOWN)
    for reply in replies:
        assert (reply.reconfigured, reply.revision) == (real.reconfigured, real.revision - 1)
