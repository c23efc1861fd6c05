import subprocess
import sys

import psutil
import pytest

from fiveguard import Client
from fiveguard_server.local_server import LocalServer, LocalServerError
from tests.support.campus import small_spec
from tests.support.server import wait_until


def family(pid):
    server = psutil.Process(pid)
    return [server, *server.children(recursive=True)]


def have_ended(processes):
    def runs(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(runs, processes))


def test_it_ignores_the_users_settings_and_never_blocks_on_its_log(tmp_path, monkeypatch):
    monkeypatch.setenv("FIVEGUARD_STORE", str(tmp_path / "users.db"))
    monkeypatch.setenv("FIVEGUARD_TOKENS", str(tmp_path / "missing"))
    flags = ["--substrate", "synthetic", "--workers", "1", "--store", ":memory:"]
    with LocalServer(*flags) as server, Client(server.address) as client:
        slice_id = client.admit_slice("x" * 250, small_spec()).slice.id
        # Each change logs its id: together, more than a pipe holds.
        for _ in range(300):
            client.renew_slice(slice_id, 3600)
        processes = family(server.pid)
    wait_until(lambda: have_ended(processes), "the server and its workers to end")
    assert not list(tmp_path.iterdir())


def test_a_killed_parent_leaves_no_process_and_no_store(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    script = (
        "from fiveguard_server.local_server import LocalServer\n"
        "with LocalServer('--workers', '1') as server:\n"
        "    print(server.pid, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        processes = family(int(parent.stdout.readline()))
        assert list(tmp_path.glob("fiveguard-*/fiveguard.db"))
        parent.kill()
    wait_until(lambda: have_ended(processes), "the server and its workers to end")
    assert not list(tmp_path.glob("fiveguard-*"))


def test_a_failed_start_repeats_the_servers_words(tmp_path):
    server = LocalServer("--substrate", tmp_path / "absent.yaml")
    with pytest.raises(LocalServerError, match=r"absent\.yaml"), server:
        pass
