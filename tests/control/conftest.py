import pytest

from tests.control.desk import Desk
from tests.support.server import Server


@pytest.fixture(scope="session")
def shared_desk(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("control")) as server:
        yield Desk(server)


@pytest.fixture
def desk(shared_desk):
    """An empty network of two servers of 100 MIPS, north and south, and a mast."""
    shared_desk.reset()
    return shared_desk
