"""Runs the image that IMAGE names, with buildah. `make image-test` builds it and starts these."""

import json
import os
import subprocess
from contextlib import contextmanager

import psutil
import pytest

from fiveguard import Client
from tests.support.manifests import compose_services
from tests.support.server import PATIENCE, wait_until
from tests.support.tools import run_tool

FREE_PORTS = ["--env=FIVEGUARD_LISTEN=127.0.0.1:0", "--env=FIVEGUARD_HTTP=127.0.0.1:0"]


@pytest.fixture(scope="module")
def config():
    described = run_tool("buildah", "inspect", "--type", "image", os.environ["IMAGE"])
    return json.loads(described)["Docker"]["config"]


@pytest.fixture(scope="module")
def container():
    name = run_tool("buildah", "from", "--pull-never", os.environ["IMAGE"]).strip()
    yield name
    run_tool("buildah", "rm", name)


@contextmanager
def running(container, command, log, *options):
    """Yields a function that sends SIGTERM to the command itself and returns its exit status."""
    with log.open("wb") as output:
        buildah = psutil.Popen(
            ["buildah", "run", *options, container, "--", *command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )

    def stop():
        next(it for it in buildah.children(True) if it.name() == "fiveguard").terminate()
        return buildah.wait(PATIENCE)

    try:
        yield stop
    finally:
        if buildah.poll() is None:
            for process in (*buildah.children(True), buildah):
                process.kill()


def serving_line(log):
    return [json.loads(line) for line in log.read_text().splitlines() if '"serving"' in line]


def test_it_is_not_root_has_postgres_and_no_gurobi_and_cannot_change_its_code(container):
    script = (
        "import importlib.util, os, psycopg, fiveguard_server as it; "
        "print(os.getuid(), importlib.util.find_spec('gurobipy'), os.access(it.__file__, os.W_OK))"
    )
    seen = run_tool("buildah", "run", container, "--", "python3", "-c", script)
    assert seen.split() == ["10001", "None", "False"]


def test_it_will_not_serve_unprotected_unless_told_to(container, config):
    command = ["buildah", "run", container, "--", *config["Entrypoint"], *config["Cmd"]]
    refused = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert refused.returncode != 0
    assert "--insecure" in refused.stderr


def test_it_runs_the_compose_server_and_traffic_solves_exactly_and_stops_cleanly(
    container, config, tmp_path
):
    services, log = compose_services(), tmp_path / "server.log"
    serve = config["Entrypoint"] + services["server"]["command"]
    with running(container, serve, log, *FREE_PORTS) as stop_server:
        (serving,) = wait_until(lambda: serving_line(log), f"the server; see {log}")
        _, *health_check = config["Healthcheck"]["Test"]
        http = f"--env=FIVEGUARD_HTTP={serving['http']}"
        run_tool("buildah", "run", http, container, "--", *health_check)
        traffic = config["Entrypoint"] + [
            it.replace("server:50051", serving["listen"]) for it in services["traffic"]["command"]
        ]
        with Client(serving["listen"]) as client:
            with running(container, traffic, tmp_path / "traffic.log") as stop_traffic:
                sent = wait_until(lambda: client.list_slices().slices, "traffic")[0]
                assert stop_traffic() == 0
            exact = client.admit_slice("exact", sent.spec, algorithms=["opt"], deadline=60)
        assert (exact.admitted, exact.winner) == (True, "opt")
        assert stop_server() == 0
