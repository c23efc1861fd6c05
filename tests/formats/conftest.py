import pytest

from fiveguard_server.formats.topology.importer import import_topology
from fiveguard_server.formats.topology.options import ImportOptions
from fiveguard_server.validation import substrate_faults


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def imported(saved):
    """Imports text as a file, and holds every result to the server's rules."""

    def run(content, name="net.csv", sites=None, **options):
        sites = sites and saved(sites, "sites.csv")
        result = import_topology(saved(content, name), ImportOptions(sites=sites, **options))
        assert substrate_faults(result.substrate) == []
        return result

    return run
