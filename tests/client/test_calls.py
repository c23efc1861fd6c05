import pickle
import subprocess
import sys
from datetime import timedelta

import grpc
import pytest

from fiveguard import AsyncClient, Client, errors, v1
from fiveguard.v1.admission_service_pb2 import DESCRIPTOR
from tests.support.campus import small_spec


def test_each_rpc_has_a_method_on_both_clients():
    for rpc in DESCRIPTOR.services_by_name["AdmissionService"].methods:
        name = "".join(f"_{c.lower()}" if c.isupper() else c for c in rpc.name)[1:]
        assert getattr(Client, name).__doc__ and getattr(AsyncClient, name).__doc__


def test_a_slice_goes_through_its_whole_life(client):
    assert client.admit_slice("a", small_spec(), dry_run=True).admitted
    assert not client.list_slices().slices

    decision = client.admit_slice(
        "a", small_spec(), lifetime=timedelta(hours=1), algorithms=["fit"]
    )
    held = decision.slice
    assert held.expire_time.seconds - held.create_time.seconds == 3600
    assert [run.algorithm for run in decision.runs] == ["fit"]
    assert client.get_slice("a") == held

    renewed = client.renew_slice("a")
    assert not renewed.HasField("expire_time")
    assert client.update_slice("a", small_spec(2000), version=renewed.version, patience=0).admitted
    assert sum(resource.granted for resource in client.get_usage().resources) == 2000
    assert client.reoptimize(max_migrations=0, patience=0).admitted

    assert client.release_slice("a").revision == decision.revision + 3
    assert client.release_slice("a", allow_missing=True).revision == decision.revision + 3


def test_the_network_can_be_read_and_changed(client):
    server = client.admit_slice("a", small_spec()).slice.embedding.functions[0].server
    [moved] = client.set_resource_state(server, v1.RESOURCE_STATE_DOWN).reconfigured
    assert moved.embedding.functions[0].server != server

    read = client.get_substrate()
    read.substrate.switches.add(id="spare")
    client.apply_substrate(read.substrate, revision=read.revision)
    assert client.get_substrate().substrate.switches[-1].id == "spare"


def test_iteration_crosses_pages_and_keeps_its_filter(client):
    for index in range(7):
        client.admit_slice(f"s{index}", small_spec(labels={"odd": str(index % 2)}), patience=0)
    found = client.iter_slices(labels={"odd": "0"}, page_size=3)
    assert [held.id for held in found] == ["s0", "s2", "s4", "s6"]


def test_a_rejection_is_returned_not_raised(client):
    decision = client.admit_slice("huge", small_spec(1e12))
    assert not decision.admitted and decision.rejection.message


def test_errors_carry_the_servers_reason_and_every_faulty_field(client):
    with pytest.raises(errors.InvalidArgumentError) as caught:
        client.admit_slice("a", small_spec(-1, isolation=v1.ISOLATION_LEVEL_UNSPECIFIED))
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.reason and error.code == grpc.StatusCode.INVALID_ARGUMENT
    assert {it.field for it in error.violations} == {"spec.isolation", "spec.functions[0].mips"}
    assert "spec.isolation" in str(error) and not error.outcome_unknown


def test_each_refusal_has_its_own_class(client):
    client.admit_slice("a", small_spec())
    with pytest.raises(errors.AlreadyExistsError):
        client.admit_slice("a", small_spec(5))
    with pytest.raises(errors.AbortedError):
        client.release_slice("a", version=9)
    with pytest.raises(errors.NotFoundError):
        client.release_slice("b")
    with pytest.raises(errors.FailedPreconditionError):
        client.apply_substrate(v1.Substrate(servers=[v1.Server(id="tiny", mips=1)]))


def test_messages_may_pass_grpcs_default_of_4_mib(client):
    substrate = client.get_substrate().substrate
    for index in range(300):
        substrate.switches.add(id=f"w{index}", labels={f"k{n}": "v" * 250 for n in range(60)})
    assert substrate.ByteSize() > 4 * 2**20
    client.apply_substrate(substrate)
    assert client.get_substrate().substrate == substrate


def test_loopback_bypasses_an_http_proxy(connect, direct, dead_address, monkeypatch):
    monkeypatch.setenv("grpc_proxy", f"http://{dead_address}")
    for exemption in ("no_grpc_proxy", "no_proxy"):
        monkeypatch.delenv(exemption, raising=False)
    assert connect(direct.addresses, retry_for=0).get_usage().resources


def test_a_closed_client_says_so(client):
    client.close()
    with pytest.raises(ValueError, match="closed"):
        client.get_usage()


@pytest.mark.parametrize("address", ["", [], "localhost", "http://localhost:1", "localhost:65536"])
def test_a_bad_address_is_refused_at_once(address):
    with pytest.raises(ValueError, match="not HOST:PORT"):
        Client(address)


@pytest.mark.parametrize("time", [-1, float("nan"), float("inf"), 1e300])
def test_a_bad_time_is_named(direct, time):
    with pytest.raises(ValueError, match="lifetime"):
        direct.renew_slice("a", time)


def test_importing_loads_no_solver_numpy_or_server_code():
    script = "import fiveguard, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"numpy", "highspy", "gurobipy", "networkx", "fiveguard_server"}
    assert "fiveguard" in loaded and not heavy & set(loaded)
