"""Runs the real server as a child process that cannot outlive its parent."""

import contextlib
import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Self

_STOP_SECONDS = 10


class LocalServerError(Exception):
    """The server did not start."""


class LocalServer:
    """`fiveguard serve` on free loopback ports, with a temporary store unless one is named.

        with LocalServer("--substrate", "brain") as server, Client(server.address) as client:
            ...

    `flags` are those of `fiveguard serve`. FIVEGUARD_* variables are ignored, so that the
    user's own store and ports are never touched.
    """

    address: str
    """The gRPC HOST:PORT."""
    http: str
    pid: int

    def __init__(self, *flags: str | os.PathLike[str], start_timeout: float = 120) -> None:
        self.log: deque[str] = deque(maxlen=200)
        """The server's latest lines."""
        self._flags = [os.fspath(flag) for flag in flags]
        self._start_timeout = start_timeout

    def __enter__(self) -> Self:
        self.address = ""
        self._settled = threading.Event()
        with contextlib.ExitStack() as cleanup:
            directory = tempfile.mkdtemp(prefix="fiveguard-")
            cleanup.callback(shutil.rmtree, directory, ignore_errors=True)
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, directory, *self._flags],
                env=_environment(directory),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                # Ctrl-C then reaches only the parent, which stops the server in good order.
                start_new_session=True,
            )
            cleanup.callback(_stop, process)
            self.pid = process.pid
            threading.Thread(target=self._drain, args=(process,), daemon=True).start()
            ended = self._settled.wait(self._start_timeout)
            if not self.address:
                what = "did not start" if ended else f"was not ready in {self._start_timeout:g} s"
                raise LocalServerError("\n".join([f"the server {what}:", *list(self.log)[-20:]]))
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _drain(self, process: subprocess.Popen[bytes]) -> None:
        """Reads all that the server writes, because a full pipe would block it."""
        assert process.stdout is not None
        with process.stdout:
            self._read(process.stdout)
        self._settled.set()

    def _read(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            self.log.append(line.decode(errors="replace").rstrip())
            if not self.address and line.startswith(b"{"):
                with contextlib.suppress(ValueError):
                    entry = json.loads(line)
                    if entry.get("event") == "serving":
                        self.http, self.address = entry["http"], entry["listen"]
                        self._settled.set()


def _environment(directory: str) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.startswith("FIVEGUARD_")}
    return kept | {
        "FIVEGUARD_STORE": os.path.join(directory, "fiveguard.db"),
        "FIVEGUARD_LISTEN": "127.0.0.1:0",
        "FIVEGUARD_HTTP": "127.0.0.1:0",
    }


def _stop(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    try:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
    finally:
        process.kill()
        process.wait()
        process.stdin.close()


def _end_with_parent(lifeline: int, directory: str) -> None:
    """Waits for the end of a pipe that the system closes however the parent dies."""
    os.read(lifeline, 1)
    shutil.rmtree(directory, ignore_errors=True)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_STOP_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, args=(os.dup(0), sys.argv[1]), daemon=True).start()
    sys.argv[1] = "serve"
    runpy.run_module("fiveguard_server", run_name="__main__")
