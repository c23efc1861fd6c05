import pytest

from tests.support.edge import install_tiny_substrate, release_everything
from tests.support.server import Server


@pytest.fixture(scope="session")
def edge_server(tmp_path_factory):
    """Its limits are set by a flag, by a variable, and by a flag against a variable."""
    flags = ("--max-waiting", 2, "--max-message-mib", 6, "--log-level", "debug")
    variables = {"FIVEGUARD_MAX_LABELS": 3, "FIVEGUARD_MAX_WAITING": 500}
    with Server(tmp_path_factory.mktemp("edge"), *flags, env=variables) as server:
        install_tiny_substrate(server.stub)
        yield server


@pytest.fixture
def stub(edge_server):
    yield edge_server.stub
    release_everything(edge_server.stub)
