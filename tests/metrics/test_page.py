"""What a healthy server cannot be made to show on demand."""

import asyncio
from types import SimpleNamespace

import pytest

from fiveguard_server.control.observer import Answered
from fiveguard_server.control.results import Decision, Snapshot
from fiveguard_server.metrics import Metrics
from fiveguard_server.model.costs import Costs
from fiveguard_server.model.embedding import Embedding, FunctionPlacement
from fiveguard_server.model.network import Network
from fiveguard_server.model.outcome import Outcome, Run, RunOutcome
from fiveguard_server.model.slice import Slice
from fiveguard_server.model.spec import Function, Isolation, SliceSpec
from fiveguard_server.model.substrate import Server, Substrate
from tests.support.scrape import Scrape

SPEC = SliceSpec(Isolation.L0, (Function("f", 10),))


def plane_with(count):
    """That many servers, each with one slice."""
    servers = {f"s{index}": Server(f"s{index}", 1e6) for index in range(count)}
    slices = [Slice(id, SPEC, 1, Embedding((FunctionPlacement("f", id, 10),))) for id in servers]
    snapshot = Snapshot(Network(Substrate(servers, {}, {}, {}), slices), count)
    return SimpleNamespace(snapshot=snapshot, queue_depth=3, worker_restarts=0, ready=False)


def scrape(metrics, plane):
    return Scrape(asyncio.run(metrics.render(plane)).decode())


def test_changes_go_on_during_a_scrape_and_do_not_tear_it():
    plane = plane_with(2000)
    network = plane.snapshot.network

    async def release_while_scraping():
        page = asyncio.create_task(Metrics().render(plane))
        await asyncio.sleep(0)
        while not page.done() and network.slices:
            network.apply(released=[next(iter(network.slices))])
            await asyncio.sleep(0)
        return await page

    page = Scrape(asyncio.run(release_while_scraping()).decode())
    assert len(network.slices) < 1990
    assert page("slices") == page("revision") == 2000
    assert page("granted_units") == page("resource_granted_units") == 20_000


def test_refused_proposals_are_counted_and_skipped_runs_are_not_timed():
    metrics = Metrics()
    runs = [Run("rnr", RunOutcome.INVALID, seconds=0.5, refused=2), Run("opt", RunOutcome.SKIPPED)]
    metrics.raced(Outcome(runs))
    page = scrape(metrics, plane_with(0))
    assert page("solver_refused_proposals_total", algorithm="rnr") == 2
    assert page("solver_runs_total", algorithm="opt", outcome="skipped") == 1
    assert (page("solver_duration_seconds_count"), page("solver_duration_seconds_sum")) == (1, 0.5)


@pytest.mark.parametrize(
    ("gain", "bound", "gap"), [(90, 100, 0.1), (-100, -90, 0.1), (0, 5, 1), (-5, 0, 1), (0, 0, 0)]
)
def test_the_gap_is_defined_for_gains_of_any_sign(gain, bound, gap):
    metrics = Metrics()
    decision = Decision(1, costs=Costs(revenue=gain), gain_bound=bound)
    metrics.answered(Answered("reoptimize", None, decision, False, 0, 0, False))
    page = scrape(metrics, plane_with(0))
    assert (page("solver_gap_ratio_count"), page("solver_gap_ratio_sum")) == (1, pytest.approx(gap))


def test_the_plane_is_read_at_each_scrape_and_no_restart_is_counted_twice():
    metrics, plane = Metrics(), plane_with(0)
    for plane.worker_restarts in (2, 2, 3):
        page = scrape(metrics, plane)
        assert page("worker_restarts_total") == plane.worker_restarts
    assert (page("queue_depth"), page("ready")) == (3, 0)


def test_a_caller_cannot_add_a_series():
    metrics, plane = Metrics(), plane_with(0)
    before = len(scrape(metrics, plane).samples)
    metrics.call_finished("NoSuchMethod", "UNIMPLEMENTED")
    metrics.call_finished("GetSlice", "DATA_LOSS")
    page = scrape(metrics, plane)
    assert len(page.samples) == before
    assert page("grpc_calls_total") == page("grpc_calls_total", code="UNKNOWN") == 1
