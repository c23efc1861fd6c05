"""A real PostgreSQL on a private loopback port.

Tests ask for the `postgres` fixture (one server a session) or `database` (a new URL on it).
"""

import contextlib
import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import psutil
import psycopg
import pytest

from tests.support.server import PATIENCE, wait_until

PASSWORD = "s3cret-pa55word"
MISSING = "PostgreSQL is not installed (no initdb on PATH or in /usr/lib/postgresql)"
# Popen(user=...) would fork, which is unsafe once gRPC has threads.
_AS_NOBODY = """
import os, pwd, sys
nobody = pwd.getpwnam("nobody")
os.setgroups([])
os.setgid(nobody.pw_gid)
os.setuid(nobody.pw_uid)
os.execv(sys.argv[1], sys.argv[1:])
"""


@cache
def find_binaries():
    on_path = shutil.which("initdb")
    packaged = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = on_path or (packaged and packaged[-1])
    return Path(found).resolve().parent if found else None


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Postgres:
    """`fsync=False` saves time, and loses nothing unless the machine itself goes down."""

    def __init__(self, *, fsync=False):
        self.process = None
        self._fsync = fsync
        self._numbers = itertools.count()
        # PostgreSQL refuses to run as root.
        self._account = pwd.getpwnam("nobody") if os.geteuid() == 0 else None

    def __enter__(self):
        # Not under pytest's directory, which another user cannot enter.
        self._directory = Path(tempfile.mkdtemp(prefix="fiveguard-postgres-"))
        try:
            self._create()
            self.port = free_port()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self.process is not None:
            self.thaw()
            self.stop()
        shutil.rmtree(self._directory)

    def _create(self):
        (self._directory / "password").write_text(PASSWORD)
        if self._account:
            for path in (self._directory, self._directory / "password"):
                os.chown(path, self._account.pw_uid, self._account.pw_gid)
        options = "-D data -U fiveguard -A password --pwfile password -E UTF8 --locale C --no-sync"
        assert self._spawn("initdb", *options.split()).wait(PATIENCE) == 0, self._log()

    def _spawn(self, program, *arguments):
        launcher = [sys.executable, "-ISc", _AS_NOBODY] if self._account else []
        with open(self._directory / "log", "ab") as log:
            return subprocess.Popen(
                [*launcher, find_binaries() / program, *arguments],
                cwd=self._directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _log(self):
        return (self._directory / "log").read_text(errors="replace")[-4000:]

    def start(self):
        settings = {
            "port": self.port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": "",
            "fsync": "on" if self._fsync else "off",
            "shared_buffers": "32MB",
        }
        options = [f"--{name}={value}" for name, value in settings.items()]
        self.process = self._spawn("postgres", "-D", "data", *options)
        wait_until(self._answers, "PostgreSQL to start")

    def _answers(self):
        assert self.process.poll() is None, self._log()
        with contextlib.suppress(psycopg.OperationalError):
            return execute(self.url(), "SELECT 1")

    def stop(self, *, crash=False):
        """After a crash the next start recovers from the write-ahead log."""
        self.process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
        self.process.wait(PATIENCE)

    def freeze(self):
        self._signal_all(signal.SIGSTOP)

    def thaw(self):
        self._signal_all(signal.SIGCONT)

    def _signal_all(self, number):
        if self.process.poll() is None:
            self.process.send_signal(number)
            for child in psutil.Process(self.process.pid).children():
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.send_signal(number)

    def url(self):
        return f"postgresql://fiveguard:{PASSWORD}@127.0.0.1:{self.port}/postgres"

    def new_database(self):
        """The URL of an empty schema, which a store cannot tell from an empty database."""
        name = f"store_{next(self._numbers)}"
        execute(self.url(), f"CREATE SCHEMA {name}")
        return f"{self.url()}?options=-csearch_path%3D{name}"


def execute(url, statement, parameters=None):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, parameters)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture(scope="session")
def postgres():
    """The root conftest turns the skip into a failure in CI."""
    if find_binaries() is None:
        pytest.skip(MISSING)
    with Postgres() as server:
        yield server


@pytest.fixture
def database(postgres):
    return postgres.new_database()
