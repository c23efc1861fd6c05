"""Keeps the worker processes alive and up to date."""

import asyncio
from collections.abc import Callable

import structlog

from fiveguard_server.ensemble.config import EnsembleConfig
from fiveguard_server.ensemble.handle import WorkerHandle
from fiveguard_server.model.network import Network

_TOLERATED_LAG = 64
"""An idle searcher is updated in batches: most requests never reach it."""
_RETRY_SECONDS = 1.0

log = structlog.get_logger()


class Pool:
    """One quick worker, which never enters a solver that is slow to stop, and the searchers."""

    def __init__(self, config: EnsembleConfig) -> None:
        self.restarts = 0
        self.on_change: Callable[[], None] | None = None
        """Called when a worker starts, finishes a job or dies."""
        self._config = config
        self._workers: list[WorkerHandle] = []
        self._wanted_searchers = config.workers
        self._network: Network | None = None
        self._reaping: set[asyncio.Future[int]] = set()
        self._closed = False

    @property
    def quick(self) -> WorkerHandle | None:
        return next((worker for worker in self._workers if worker.quick), None)

    @property
    def searchers(self) -> list[WorkerHandle]:
        return [worker for worker in self._workers if not worker.quick]

    async def start(self) -> None:
        changed = asyncio.Event()
        self.on_change = changed.set
        self._fill()
        while not (self._workers and all(worker.ready for worker in self._workers)):
            if not self._workers or self.restarts > 2 * (1 + self._wanted_searchers):
                await self.close()
                raise RuntimeError("the solver workers cannot start; see the log above")
            await changed.wait()
            changed.clear()
        self.on_change = None

    async def close(self) -> None:
        self._closed = True
        for worker in list(self._workers):
            worker.kill()
        await asyncio.gather(*self._reaping)

    def grow(self, searchers: int) -> None:
        """For a request that names more members than there are searchers. They stay."""
        if searchers > self._wanted_searchers:
            self._wanted_searchers = searchers
            self._fill()

    def update(self, network: Network, eager: bool) -> None:
        self._network = network
        for worker in self._workers:
            if worker.idle and (eager or worker.lag(network) >= _TOLERATED_LAG):
                worker.update(network)

    def _fill(self) -> None:
        roles = [True] * (self.quick is None) + [False] * (
            self._wanted_searchers - len(self.searchers)
        )
        for quick in () if self._closed else roles:
            try:
                worker = WorkerHandle(self._config, quick, self._changed)
            except OSError:
                log.exception("a worker could not be started")
                asyncio.get_running_loop().call_later(_RETRY_SECONDS, self._fill)
                break
            self._workers.append(worker)
            if self._network is not None:
                worker.update(self._network)
        if self.on_change is not None:
            self.on_change()

    def _changed(self, worker: WorkerHandle) -> None:
        if not worker.alive:
            loop = asyncio.get_running_loop()
            self._workers.remove(worker)
            reaped = loop.run_in_executor(None, worker.process.wait)
            self._reaping.add(reaped)
            reaped.add_done_callback(self._reaping.discard)
            if not self._closed:
                self.restarts += 1
                # One that never came up would fail again at once.
                loop.call_later(0.0 if worker.ready else _RETRY_SECONDS, self._fill)
        elif self.on_change is not None:
            self.on_change()
