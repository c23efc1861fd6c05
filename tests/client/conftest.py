"""Tests that take `connect` run once with each client."""

import asyncio
import contextlib
import inspect

import pytest

from fiveguard import AsyncClient, Client
from tests.support.campus import campus_server, dead_address, direct
from tests.support.relay import Relay
from tests.support.server import PATIENCE

__all__ = ["campus_server", "dead_address", "direct"]


class Blocking:
    """Gives an `AsyncClient`, or one of its iterators, the manners of the blocking one."""

    def __init__(self, wrapped, runner):
        self._wrapped, self._runner = wrapped, runner

    def __getattr__(self, name):
        found = getattr(self._wrapped, name)
        return (lambda *a, **k: self._settle(found(*a, **k))) if callable(found) else found

    def _settle(self, result):
        if inspect.iscoroutine(result):
            return self._runner.run(result)
        return Blocking(result, self._runner) if hasattr(result, "__anext__") else result

    def __enter__(self):
        self._runner.run(self._wrapped.__aenter__())
        return self

    def __exit__(self, *details):
        self._runner.run(self._wrapped.__aexit__(*details))

    def __iter__(self):
        return self

    def __next__(self):
        async def step():
            return await anext(self._wrapped, None)

        if (item := self._runner.run(step())) is None:
            raise StopIteration
        return item


@pytest.fixture(params=["sync", "async"])
def connect(request):
    with asyncio.Runner() as runner, contextlib.ExitStack() as stack:

        def connect(address, **options):
            options = {"timeout": PATIENCE, "retry_for": PATIENCE, "max_silence": 30} | options
            if request.param == "sync":
                return stack.enter_context(Client(address, **options))
            return stack.enter_context(Blocking(AsyncClient(address, **options), runner))

        yield connect


@pytest.fixture
def client(connect, direct):
    return connect(direct.addresses)


@pytest.fixture
def relay(direct):
    with contextlib.closing(Relay(direct.addresses[0])) as relay:
        yield relay
