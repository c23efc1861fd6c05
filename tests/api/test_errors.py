import queue

import pytest
from grpc import StatusCode

from fiveguard import v1
from tests.support.edge import (
    Refusal,
    admission,
    cell_spec,
    frozen_workers,
    function_spec,
    refusal,
    slow_admission,
    tiny_substrate,
)
from tests.support.scrape import Scrape
from tests.support.server import PATIENCE


def test_a_bad_request_gets_every_faulty_path(stub):
    spec = function_spec(mips=float("nan"), isolation=1)
    refused = refusal(stub.AdmitSlice, admission("", spec))
    assert refused[:2] == (StatusCode.INVALID_ARGUMENT, "INVALID_REQUEST")
    assert refused.fields == ["slice_id", "spec.isolation", "spec.functions[0].mips"]
    assert "spec.functions[0].mips: must be a finite number" in refused.message


@pytest.mark.parametrize("end", ["nobody", "%\U0001f4e1" * 120], ids=["plain", "wide"])
def test_a_great_many_faults_fit_a_default_clients_metadata_limit(stub, end):
    """Between 8 and 16 KiB a client drops replies at random, so the size itself is checked."""
    paths = [{"id": f"p{n}", "a": end, "b": "f", "mbps": 1} for n in range(500)]
    error = stub.AdmitSlice.future(admission("a", cell_spec(paths=paths))).exception()
    assert Refusal.of(error).fields == [f"spec.paths[{n}].a" for n in range(100)]
    details = dict(error.trailing_metadata())["grpc-status-details-bin"]
    assert len(details) * 4 / 3 + len(error.details().encode()) < 8000


def test_errors_that_depend_on_the_state_carry_their_reasons(stub):
    stub.AdmitSlice(admission("a"))
    refusals = [
        refusal(stub.GetSlice, v1.GetSliceRequest(slice_id="b")),
        refusal(stub.AdmitSlice, admission("a", function_spec())),
        refusal(stub.ReleaseSlice, v1.ReleaseSliceRequest(slice_id="a", version=0)),
        refusal(stub.AdmitSlice, admission("b", function_spec("easst"))),
        refusal(next, stub.WatchEvents(v1.WatchEventsRequest(after_revision=2**64 - 1))),
    ]
    assert [refused[:2] for refused in refusals] == [
        (StatusCode.NOT_FOUND, "SLICE_NOT_FOUND"),
        (StatusCode.ALREADY_EXISTS, "SLICE_EXISTS"),
        (StatusCode.ABORTED, "STALE_VERSION"),
        (StatusCode.INVALID_ARGUMENT, "UNKNOWN_NODE"),
        (StatusCode.OUT_OF_RANGE, "FUTURE_REVISION"),
    ]
    assert refusals[3].fields[0].startswith("spec.functions[0].selector.nodes")


def test_bytes_that_are_no_request_are_an_invalid_argument(edge_server):
    call = edge_server.channel.unary_unary("/fiveguard.v1.AdmissionService/AdmitSlice")
    assert refusal(call, b"\xff\xff\xff")[:2] == (StatusCode.INVALID_ARGUMENT, "INVALID_REQUEST")


def test_a_variable_sets_a_limit(stub):
    refused = refusal(stub.AdmitSlice, admission("a", cell_spec(labels=dict.fromkeys("abcd", ""))))
    assert (refused.reason, refused.fields) == ("LIMIT_EXCEEDED", ["spec.labels"])


def test_a_message_may_pass_grpcs_usual_size_but_not_the_limit(stub):
    def padded(switches):
        substrate = tiny_substrate()
        labels = dict.fromkeys("abc", "x" * 250)
        substrate.switches.extend(v1.Switch(id=f"{n:250}", labels=labels) for n in range(switches))
        return v1.ApplySubstrateRequest(substrate=substrate, dry_run=True)

    assert padded(4500).ByteSize() > 4 << 20
    assert stub.ApplySubstrate(padded(4500)).revision
    refused = refusal(stub.ApplySubstrate, padded(6500))
    assert refused[:2] == (StatusCode.INVALID_ARGUMENT, "LIMIT_EXCEEDED")


@pytest.mark.parametrize(("mips", "admitted"), [(1e-9, True), (1e15, False)])
def test_the_most_extreme_numbers_allowed_get_a_right_answer(stub, mips, admitted):
    decision = stub.AdmitSlice(admission("a", function_spec(mips=mips))).decision
    granted = [placed.mips for placed in decision.slice.embedding.functions]
    assert (decision.admitted, granted) == (admitted, [mips] * admitted)


def test_a_full_queue_sheds_with_retry_info_and_serves_the_rest(edge_server, stub):
    finished = queue.SimpleQueue()
    with frozen_workers(edge_server):
        calls = [stub.AdmitSlice.future(slow_admission(f"s{n}")) for n in range(6)]
        for call in calls:
            call.add_done_callback(finished.put)
        shed = [Refusal.of(finished.get(timeout=PATIENCE).exception()) for _ in range(3)]
        assert not stub.ListSlices(v1.ListSlicesRequest()).slices, "reads do not queue"
    assert {refused[:2] for refused in shed} == {(StatusCode.RESOURCE_EXHAUSTED, "QUEUE_FULL")}
    assert all(refused.retry_after > 0 for refused in shed)
    served = [call.result().decision.admitted for call in calls if call.exception() is None]
    assert served in ([True] * 2, [True] * 3), "two wait, and one may have been taken up by then"


def test_calls_are_counted_by_their_status(edge_server, stub):
    refusal(stub.RenewSlice, v1.RenewSliceRequest())
    before = Scrape.of(edge_server)("grpc_calls_total", code="INVALID_ARGUMENT")
    refusal(stub.RenewSlice, v1.RenewSliceRequest())
    assert Scrape.of(edge_server)("grpc_calls_total", code="INVALID_ARGUMENT") == before + 1
