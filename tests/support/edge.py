"""A tiny network, and ways to look at what the edge answers."""

from contextlib import contextmanager, suppress
from typing import NamedTuple

import grpc
import psutil
import pytest
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from fiveguard import v1
from tests.support.scrape import Scrape
from tests.support.server import wait_until

LONG = {"seconds": 300}


def tiny_substrate():
    """mast - east - hub - west"""
    return v1.Substrate(
        servers=[{"id": "east", "mips": 1e6}, {"id": "west", "mips": 2e6}],
        base_stations=[{"id": "mast", "slot_prbs": [100, 50]}],
        switches=[{"id": "hub"}],
        links=[
            {"id": f"{a}-{b}", "a": a, "b": b, "slot_mbps": [1e5], "rtt_ms": 1}
            for a, b in (("mast", "east"), ("east", "hub"), ("hub", "west"))
        ],
    )


def cell_spec(**fields):
    whole = {
        "isolation": v1.ISOLATION_LEVEL_L0,
        "functions": [{"id": "f", "mips": 1000}],
        "radio_units": [{"id": "r", "prbs": 3}],
        "paths": [{"id": "p", "a": "r", "b": "f", "mbps": 10}],
    }
    return v1.SliceSpec(**whole | fields)


def function_spec(*nodes, mips=1000, **fields):
    functions = [{"id": "f", "mips": mips, "selector": {"nodes": nodes}}]
    return cell_spec(functions=functions, radio_units=[], paths=[], **fields)


def admission(slice_id, spec=None, **fields):
    fields.setdefault("search", {"deadline": LONG})
    return v1.AdmitSliceRequest(slice_id=slice_id, spec=spec or cell_spec(), **fields)


def slow_admission(slice_id):
    """It needs a worker, so it lasts as long as `frozen_workers` does."""
    return admission(slice_id, search={"deadline": LONG, "algorithms": ["iar"]})


def install_tiny_substrate(stub):
    stub.ApplySubstrate(v1.ApplySubstrateRequest(substrate=tiny_substrate()))


def release_everything(stub):
    for held in stub.ListSlices(v1.ListSlicesRequest()).slices:
        stub.ReleaseSlice(v1.ReleaseSliceRequest(slice_id=held.id))


def freeze_when_idle(workers):
    """One that is frozen before it has ended its last job is taken for hung, and replaced."""
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            wait_until(lambda it=worker: it.status() != psutil.STATUS_RUNNING, "an idle worker")
            worker.suspend()


@contextmanager
def frozen_workers(server):
    workers = psutil.Process(server.pid).children(recursive=True)
    assert workers
    freeze_when_idle(workers)
    try:
        yield
    finally:
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.resume()


def wait_for_queue(server, depth):
    wait_until(lambda: Scrape.of(server)("queue_depth") == depth, f"{depth} waiting requests")


class Refusal(NamedTuple):
    code: grpc.StatusCode
    reason: str
    message: str
    fields: list[str]
    retry_after: float | None

    @classmethod
    def of(cls, error):
        """Reads the status as any gRPC client would."""
        info, retry = error_details_pb2.ErrorInfo(), error_details_pb2.RetryInfo()
        request = error_details_pb2.BadRequest()
        status = rpc_status.from_call(error)
        assert status is not None, error
        for detail in status.details:
            assert any(map(detail.Unpack, (info, retry, request)))
        assert info.domain == "fiveguard"
        fields = [violation.field for violation in request.field_violations]
        retry_after = retry.retry_delay.ToNanoseconds() / 1e9 or None
        return cls(error.code(), info.reason, error.details(), fields, retry_after)


def refusal(call, *arguments, **options):
    with pytest.raises(grpc.RpcError) as caught:
        call(*arguments, **options)
    return Refusal.of(caught.value)
