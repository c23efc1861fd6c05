"""One real server on the example campus, shared by the tests of the clients and commands."""

import socket
from pathlib import Path

import pytest

from fiveguard import Client, v1
from fiveguard_server.formats.documents import read_substrate
from tests.support.server import PATIENCE, Server

EXAMPLES = Path(__file__).parents[2] / "examples"
CAMPUS = EXAMPLES / "substrates" / "campus.yaml"


def small_spec(mips=1000, **fields):
    fields.setdefault("isolation", v1.ISOLATION_LEVEL_L0)
    return v1.SliceSpec(functions=[v1.Function(id="f", mips=mips)], **fields)


@pytest.fixture(scope="session")
def campus_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("campus"), "--substrate", CAMPUS) as server:
        yield server


@pytest.fixture
def direct(campus_server):
    """A client of the server, which is emptied again after the test."""
    with Client(campus_server.address, timeout=PATIENCE) as client:
        yield client
        for held in list(client.iter_slices()):
            client.release_slice(held.id, allow_missing=True)
        if client.get_substrate().substrate != (campus := read_substrate(CAMPUS)):
            client.apply_substrate(campus)


@pytest.fixture
def dead_address():
    """A port of ours that refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"
