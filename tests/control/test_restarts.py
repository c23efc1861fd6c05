"""Start-up, crashes and shutdown."""

import asyncio
import signal

import grpc

from fiveguard import v1
from fiveguard_server.model.embedding import Embedding, FunctionPlacement
from fiveguard_server.model.slice import Slice
from fiveguard_server.store.base import Change
from fiveguard_server.store.opening import open_store
from fiveguard_server.wire.slices import spec_from_proto
from fiveguard_server.wire.substrates import substrate_from_proto
from tests.control.desk import (
    ACTIVE,
    DISPLACED,
    DOWN,
    UP,
    Desk,
    admission,
    cell,
    job,
    star,
    wait_past,
)
from tests.support.edge import Refusal, refusal
from tests.support.server import PATIENCE, Server, run_command


def test_a_killed_server_comes_back_with_what_it_acknowledged_and_no_more(tmp_path):
    """Every way out stays out, and the lifetimes, the history and healing carry on."""
    with Server(tmp_path) as server:
        desk = Desk(server)
        assert refusal(desk.admit, "early", job(1)).reason == "NO_SUBSTRATE"
        assert refusal(desk.substrate).code == grpc.StatusCode.FAILED_PRECONDITION
        desk.reset()
        desk.place("kept", cell(10, "north"), lifetime=600)
        assert not desk.update("kept", cell(500, "north")).admitted
        desk.place("released", cell(10))
        desk.release("released")
        desk.place("displaced", job(10, "south"))
        desk.set("south", DOWN)
        before, history = desk.slices(), desk.events(0)
        lease = desk.place("lease", job(10), lifetime=0.5)
        burst = [desk.stub.AdmitSlice.future(admission(f"b{n}", job(1))) for n in range(60)]
        burst[20].result()
        server.kill()
        acknowledged = [call.result().decision.slice for call in burst if not call.exception()]
        wait_past(lease.expire_time)

        server.start()
        after = desk.slices()
        assert {id: it for id, it in after.items() if not id.startswith("b")} == before
        assert all(after[it.id] == it for it in acknowledged)
        assert desk.granted()["north"] == 10 + len(after) - len(before)
        assert desk.events(0)[: len(history)] == history
        assert after["displaced"].state == DISPLACED
        assert [it.state for it in desk.set("south", UP).reconfigured] == [ACTIVE]


def test_a_seed_never_overwrites_and_old_history_is_out_of_range(tmp_path):
    with Server(tmp_path, "--substrate", "synthetic", "--history", "5") as server:
        desk = Desk(server)
        assert (desk.revision(), server.logs("substrate differs")) == (1, [])
        desk.reset()
        stored = desk.substrate()
        desk.place("a", job(1))
        request = v1.RenewSliceRequest(slice_id="a")
        for call in [desk.stub.RenewSlice.future(request) for _ in range(300)]:
            call.result()
        refused = refusal(next, desk.watch(0))
        assert (refused.code, refused.reason) == (grpc.StatusCode.OUT_OF_RANGE, "HISTORY_GONE")
        assert len(desk.events(desk.revision() - 5)) == 5

        server.restart()
        assert desk.substrate() == stored
        assert server.wait_for_log("substrate differs")["resources"] > 0


def test_sigterm_answers_the_requests_in_hand_and_ends_watches(tmp_path):
    with Server(tmp_path, "--grace", "4") as server:
        desk = Desk(server)
        desk.reset()
        watch = desk.watch()
        watch.initial_metadata()
        with desk.long_search() as searches:
            server.process.send_signal(signal.SIGTERM)
            assert all(call.result(PATIENCE).HasField("decision") for call in searches)
        assert Refusal.of(watch.exception(PATIENCE)).reason == "SHUTTING_DOWN"
        assert server.process.wait(PATIENCE) == 0


def test_a_stored_state_that_breaks_the_rules_is_not_served(tmp_path):
    path = str(tmp_path / "overbooked.db")
    seat = Embedding((FunctionPlacement("f", "north", 60.0),))
    slices = [Slice(id, spec_from_proto(job(60)), 100.0, seat) for id in "ab"]

    async def overbook():
        store = await open_store(path)
        substrate = substrate_from_proto(star())
        await store.commit([Change(1, 1, v1.EVENT_KIND_SUBSTRATE_APPLIED, slices, {}, substrate)])
        await store.close()

    asyncio.run(overbook())
    ended = run_command("serve", "--store", path, "--listen", "127.0.0.1:0", "--http", "off")
    assert ended.returncode == 1
    assert "north needs 120 MIPS and has 100" in ended.stderr
