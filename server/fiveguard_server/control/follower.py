"""Keeps the committed state level with the store, and knows whether the store is there."""

import asyncio
import contextlib
import time
from collections.abc import Callable

import structlog

from fiveguard import v1
from fiveguard_server.control.errors import ControlError, UnsoundStateError, unavailable
from fiveguard_server.control.state import Committed, Working
from fiveguard_server.store.base import Store
from fiveguard_server.store.errors import HistoryGoneError, StoreError

_RETRY_SECONDS = 0.1
_POLL_SECONDS = 0.25
_PING_SECONDS = 1.0
_STALLED_SECONDS = 0.5
_FREE_NOTHING = (v1.EVENT_KIND_ADMITTED, v1.EVENT_KIND_RENEWED, v1.EVENT_KIND_HEALED)

log = structlog.get_logger()


class Follower:
    def __init__(
        self, store: Store, committed: Committed, working: Working, on_change: Callable[[], None]
    ) -> None:
        self.is_away = False
        self.is_unsettled = False
        """The outcome of a commit is unknown, so the store does not count as back."""
        self.must_load = False
        self._store, self._committed, self._working = store, committed, working
        self._on_change = on_change
        self._fresh_at = 0.0
        """The committed state has every write that was acknowledged before this time."""
        self._syncing: asyncio.Task[bool] | None = None
        self._syncing_since = 0.0
        self._wanted_since = 0.0
        self._hastening: asyncio.Task[None] | None = None

    @property
    def is_stalled(self) -> bool:
        """The store has not failed yet, but is not answering either."""
        is_syncing = self._syncing is not None and not self._syncing.done()
        return is_syncing and time.monotonic() > self._syncing_since + _STALLED_SECONDS

    def note_failure(self, error: Exception) -> None:
        if not self.is_away:
            log.error("store unavailable", store=self._store.name, error=str(error))
        self.is_away = True

    def note_commit(self, started_at: float) -> None:
        self._fresh_at = max(self._fresh_at, started_at)

    def is_fresh(self, since: float) -> bool:
        return not self._store.shared or (self._fresh_at >= since and not self.is_away)

    async def catch_up(self, since: float) -> None:
        """Takes in every write acknowledged before `since`. Concurrent callers share queries."""
        while not self.is_fresh(since):
            if self.is_away or not await self._sync_together():
                raise unavailable()

    def catch_up_soon(self, since: float) -> None:
        """In the background, for a request that may run out of time before its turn."""
        self._wanted_since = max(self._wanted_since, since)
        if self._hastening is None or self._hastening.done():
            self._hastening = asyncio.create_task(self._hasten())

    async def _hasten(self) -> None:
        with contextlib.suppress(ControlError):
            while not self.is_fresh(self._wanted_since):
                await self.catch_up(self._wanted_since)

    async def run(self) -> None:
        pinged_at = time.monotonic()
        while True:
            if self.is_away:
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                await self._store.wait_for_commit(self._committed.revision, _POLL_SECONDS)
            if self.is_unsettled:
                continue
            try:
                if self.is_away or time.monotonic() > pinged_at + _PING_SECONDS:
                    await self._store.ping()
                    pinged_at = time.monotonic()
            except HistoryGoneError:
                self.must_load = True
            except StoreError as error:
                self.note_failure(error)
                continue
            was_away = self.is_away
            is_level = not (self._store.shared or self.must_load) or await self._sync_together()
            if was_away and is_level and not self.is_unsettled:
                log.info("store available", store=self._store.name)
                self.is_away = False
                self._on_change()

    def close(self) -> None:
        for task in (self._hastening, self._syncing):
            if task is not None:
                task.cancel()

    async def _sync_together(self) -> bool:
        if self._syncing is None or self._syncing.done():
            self._syncing = asyncio.create_task(self._sync())
            self._syncing_since = time.monotonic()
        return await asyncio.shield(self._syncing)

    async def _sync(self) -> bool:
        started_at = time.monotonic()
        try:
            try:
                await self._follow()
            except HistoryGoneError:
                self.must_load = True
            if self.must_load:
                await self._load()
                await self._follow()
        except (StoreError, UnsoundStateError) as error:
            self.note_failure(error)
            return False
        self._fresh_at = max(self._fresh_at, started_at)
        return True

    async def _follow(self) -> None:
        committed, working = self._committed, self._working
        latest = await self._store.latest_revision()
        while committed.revision < latest and not self.must_load:
            for change in await self._store.changes_after(committed.revision):
                # This replica's own commit may have been applied meanwhile.
                if change.revision == committed.revision + 1:
                    committed.apply(change)
                    working.doubt(change)
                    if change.revision > working.revision:
                        working.is_stale = True
                        working.may_have_room |= change.kind not in _FREE_NOTHING
                        self._on_change()

    async def _load(self) -> None:
        self._committed.load(await self._store.load())
        log.warning("state loaded afresh", revision=self._committed.revision)
        self.must_load = False
        self._working.is_stale = self._working.may_have_room = True
        self._on_change()
