import contextlib

import grpc
import pytest

from fiveguard.v1.admission_service_pb2_grpc import AdmissionServiceStub
from fiveguard_server.access.roles import Caller, Role
from fiveguard_server.access.tokens import add_token
from tests.support.certificates import Authority
from tests.support.edge import install_tiny_substrate, release_everything
from tests.support.server import CHANNEL_OPTIONS, Server

CALLERS = {"root": "admin", "auditor": "viewer", "alice": "orchestrator", "bob": "orchestrator"}


class Guarded:
    """A server with TLS and tokens. Each of `CALLERS` is an attribute that holds its stub."""

    def __init__(self, directory, cleanup):
        self.authority = Authority(directory)
        self.token_file = directory / "tokens"
        self.tokens = {
            name: add_token(self.token_file, Caller(name, Role(role)))
            for name, role in CALLERS.items()
        }
        pair = self.authority.issue("server")
        flags = ("--tls-cert", pair.cert, "--tls-key", pair.key, "--tokens", self.token_file)
        self.server = cleanup.enter_context(Server(directory, *flags, "--log-level", "debug"))
        self._cleanup = cleanup
        for name, token in self.tokens.items():
            setattr(self, name, self.stub(token))

    def channel(self, token=None):
        credentials = grpc.ssl_channel_credentials(self.authority.cert.read_bytes())
        if token is not None:
            bearer = grpc.access_token_call_credentials(token)
            credentials = grpc.composite_channel_credentials(credentials, bearer)
        channel = grpc.secure_channel(self.server.address, credentials, CHANNEL_OPTIONS)
        return self._cleanup.enter_context(channel)

    def stub(self, token=None):
        return AdmissionServiceStub(self.channel(token))


@pytest.fixture(scope="session")
def guarded_once(tmp_path_factory):
    with contextlib.ExitStack() as cleanup:
        yield Guarded(tmp_path_factory.mktemp("guarded"), cleanup)


@pytest.fixture
def guarded(guarded_once):
    install_tiny_substrate(guarded_once.root)
    yield guarded_once
    release_everything(guarded_once.root)
