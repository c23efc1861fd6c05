"""What tools other than our own client see."""

import json
import socket

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from fiveguard_server.api.address import Address
from tests.support.edge import admission, refusal
from tests.support.server import PATIENCE
from tests.support.tools import run_tool

SERVICE = "fiveguard.v1.AdmissionService"


@pytest.mark.parametrize("reflection", ["grpc-v1", "grpc-v1alpha"])
def test_buf_curl_admits_a_slice_through_reflection_alone(edge_server, stub, reflection):
    spec = {"isolation": "ISOLATION_LEVEL_L1", "functions": [{"id": "f", "mips": 500}]}
    request = {"slice_id": "foreign", "spec": spec, "search": {"deadline": "60s"}}
    url = f"http://{edge_server.address}/{SERVICE}/AdmitSlice"
    flags = ("--protocol", "grpc", "--http2-prior-knowledge", "--reflect-protocol", reflection)
    decision = json.loads(run_tool("buf", "curl", *flags, "-d", json.dumps(request), url))[
        "decision"
    ]
    assert decision["admitted"] and decision["slice"]["spec"] == spec


def test_health_is_served_over_grpc_and_http(edge_server):
    health = health_pb2_grpc.HealthStub(edge_server.channel)
    for service in ("", SERVICE):
        reply = health.Check(health_pb2.HealthCheckRequest(service=service))
        assert reply.status == reply.SERVING
    assert edge_server.get("/healthz") == edge_server.get("/readyz?verbose") == (200, "ok\n")


def test_the_http_port_serves_nothing_else_and_a_silent_client_blocks_nobody(edge_server):
    with socket.create_connection(Address.parse(edge_server.http), PATIENCE) as silent:
        silent.sendall(b"GET /hea")
        assert edge_server.get("/slices")[0] == 404
        assert edge_server.get("/metrics", method="POST")[0] == 405
        assert edge_server.get("/metrics", method="HEAD") == (200, "")


def test_the_unauthenticated_metrics_name_no_slice(edge_server, stub):
    assert stub.AdmitSlice(admission("confidential")).decision.admitted
    status, page = edge_server.get("/metrics")
    assert status == 200 and "east" in page and "confidential" not in page


def test_every_log_line_is_json_whatever_a_caller_sends(edge_server, stub):
    stub.AdmitSlice(admission('quote" } {'))
    refusal(stub.AdmitSlice, admission('\n{"event": "forged"}'))
    edge_server.wait_for_log("call refused", rpc="AdmitSlice", reason="INVALID_REQUEST")
    entries = [json.loads(line) for line in edge_server.output().splitlines()]
    assert all({"event", "level", "timestamp"} <= entry.keys() for entry in entries)
    assert not edge_server.logs("forged")
