"""A real Prometheus on loopback."""

import http.client
import json
import re
import subprocess
import time
from urllib.parse import urlencode

import yaml

from tests.support.server import PATIENCE, wait_until
from tests.support.tools import find_tool


class Prometheus:
    """Scrapes every second. `targets` has pairs of an address and its labels."""

    def __init__(self, directory, targets):
        groups = [{"targets": [address], "labels": labels} for address, labels in targets]
        job = {"job_name": "fiveguard", "scrape_interval": "1s", "static_configs": groups}
        (directory / "prometheus.yaml").write_text(yaml.safe_dump({"scrape_configs": [job]}))
        self._directory, self._log = directory, directory / "prometheus.log"
        self._moment = {}

    def __enter__(self):
        command = [
            find_tool("prometheus"),
            f"--config.file={self._directory / 'prometheus.yaml'}",
            f"--storage.tsdb.path={self._directory / 'series'}",
            "--web.listen-address=127.0.0.1:0",
        ]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            self._address = wait_until(self._ready_address, f"Prometheus; see {self._log}")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait(PATIENCE)

    def stop_clock_when(self, condition, what):
        """Later queries see a moment at which it held, even if a loaded machine loses scrapes."""

        def holds():
            # Far enough back that every scrape begun by then has ended.
            self._moment = {"time": time.time() - 1.5}
            return condition()

        wait_until(holds, what)

    def query(self, expression):
        """The value of each series, by its labels."""
        parameters = urlencode({"query": expression} | self._moment)
        connection = http.client.HTTPConnection(self._address, timeout=PATIENCE)
        try:
            connection.request("GET", f"/api/v1/query?{parameters}")
            reply = json.load(connection.getresponse())
        finally:
            connection.close()
        assert reply["status"] == "success", f"{expression}: {reply}"
        return {
            frozenset(series["metric"].items()): float(series["value"][1])
            for series in reply["data"]["result"]
        }

    def _ready_address(self):
        log = self._log.read_text()
        assert self._process.poll() is None, log
        found = re.search(r'msg="Listening on".* address=(\S+)', log)
        return found[1] if found and "ready to receive web requests" in log else None
