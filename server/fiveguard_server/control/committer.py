"""Puts decisions on disk, several to a transaction, and only then lets their answers go.

The writer goes on deciding while a commit is in flight. Those decisions rest on it, so if it
fails they are all taken back and made again.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import structlog

from fiveguard import v1
from fiveguard_server.control.errors import unavailable
from fiveguard_server.control.follower import Follower
from fiveguard_server.control.job import Job, Step
from fiveguard_server.control.observer import Observer
from fiveguard_server.control.state import Committed, Working
from fiveguard_server.model.embedding import count_migrations
from fiveguard_server.store.base import Change, Store
from fiveguard_server.store.errors import (
    ConflictError,
    HistoryGoneError,
    OutcomeUnknownError,
    StoreError,
    UnavailableError,
)

_MOST_PENDING = 128
_SETTLE_RETRY_SECONDS = 0.1
_UNKNOWN = "the change may have been made, and it is safe to repeat the call"
_KIND_NAMES = {
    number: name.removeprefix("EVENT_KIND_").lower() for name, number in v1.EventKind.items()
}

log = structlog.get_logger()


class _Entry(NamedTuple):
    job: Job
    step: Step
    change: Change | None
    migrations: int = 0


class _CommitTime:
    """How long a commit may take: the smoothed mean and deviation, as TCP times a round trip."""

    def __init__(self) -> None:
        self._mean, self._deviation = 0.004, 0.002

    @property
    def seconds(self) -> float:
        return self._mean + 4 * self._deviation

    def note(self, seconds: float) -> None:
        self._deviation += (abs(seconds - self._mean) - self._deviation) / 8
        self._mean += (seconds - self._mean) / 8


class Committer:
    def __init__(
        self,
        store: Store,
        committed: Committed,
        working: Working,
        follower: Follower,
        observer: Observer,
        on_taken_back: Callable[[], None],
    ) -> None:
        self._commit_time = _CommitTime()
        self.conflicted = False
        """Another replica got in first; the writer clears this when it has the turn."""
        self.taken_back: list[Job] = []
        """For the writer to decide again, in this order."""
        self._store, self._committed, self._working = store, committed, working
        self._follower, self._observer, self._on_taken_back = follower, observer, on_taken_back
        self._pending: list[_Entry] = []
        self._in_flight: Sequence[_Entry] = ()
        self._task: asyncio.Task[None] | None = None
        self._loads = 0

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    @property
    def seconds_to_disk(self) -> float:
        """What a change submitted now may take, behind any commit that is in flight."""
        return self._commit_time.seconds * (1 + self.is_busy)

    @property
    def is_full(self) -> bool:
        return len(self._pending) >= _MOST_PENDING

    def submit(self, job: Job, step: Step) -> None:
        """An answer that changes nothing still waits for the changes that it has seen."""
        if step.kind is None and not self.is_busy:
            job.finish(step.answer)
            return
        self._pending.append(
            _Entry(job, step, None) if step.kind is None else self._book(job, step)
        )
        if self._task is None:
            self._task = asyncio.create_task(self._run())

    def rebase(self) -> None:
        """Matches the working state to the committed one. Nothing may be pending."""
        self._working.match(self._committed)
        self._loads = self._committed.loads

    async def drain(self, timeout: float | None = None) -> None:
        if self._task is not None:
            await asyncio.wait([self._task], timeout=timeout)

    def abort(self) -> None:
        """Gives up on a store that has not answered by the end of the shutdown."""
        self._fail([*self._in_flight, *self._pending], _UNKNOWN)
        if self._task is not None:
            self._task.cancel()

    def _book(self, job: Job, step: Step) -> _Entry:
        assert step.kind is not None
        working, before = self._working, self._working.network.slices
        resource_id, resource_state = step.resource or ("", None)
        change = Change(
            working.revision + 1,
            time.time_ns(),
            step.kind,
            step.slices,
            {id: before[id].owner for id in step.released},
            None if step.resource else step.substrate,
            resource_id,
            resource_state,
        )
        migrations = sum(
            count_migrations(before[new.id].embedding, new.embedding)
            for new in step.slices
            if new.id in before and new.embedding is not before[new.id].embedding
        )
        working.apply(change, step.substrate)
        return _Entry(job, step, change, migrations)

    async def _run(self) -> None:
        try:
            while self._pending:
                self._in_flight = batch = self._next_batch()
                try:
                    await self._commit(batch)
                except ConflictError:
                    self.conflicted = True
                    for entry in batch:
                        entry.job.conflicts += 1
                    self._take_back(batch)
                except Exception as error:
                    if not isinstance(error, StoreError):
                        log.exception("commit failed")
                    self._follower.must_load |= not isinstance(error, UnavailableError)
                    self._follower.note_failure(error)
                    self._fail(batch, None if isinstance(error, UnavailableError) else _UNKNOWN)
                    self._take_back(batch)
        finally:
            self._task, self._in_flight = None, ()

    def _next_batch(self) -> list[_Entry]:
        """Stops before the first change whose caller has gone: that one is never committed."""
        batch, self._pending = self._pending, []
        for position, entry in enumerate(batch):
            if entry.change is not None and entry.job.reply.cancelled():
                self._take_back(batch[position:])
                return batch[:position]
        return batch

    async def _commit(self, batch: Sequence[_Entry]) -> None:
        committed = self._committed
        if changes := [entry.change for entry in batch if entry.change is not None]:
            if (committed.revision + 1, committed.loads) != (changes[0].revision, self._loads):
                raise ConflictError
            started_at = time.monotonic()
            try:
                await self._store.commit(changes)
            except OutcomeUnknownError as error:
                if not await self._settle(batch):
                    raise UnavailableError(str(error)) from error
            else:
                if not any(entry.step.substrate for entry in batch):
                    self._commit_time.note(time.monotonic() - started_at)
            for entry in batch if committed.loads == self._loads else ():
                # Catching up may have brought the change in already.
                if entry.change is not None and entry.change.revision == committed.revision + 1:
                    committed.apply(entry.change, entry.step.substrate)
            if committed.loads == self._loads:
                self._follower.note_commit(started_at)
            migrations = sum(entry.migrations for entry in batch)
            self._observer.committed(time.monotonic() - started_at, len(changes), migrations)
        for entry in batch:
            entry.job.finish(entry.step.answer)
            if entry.change is not None:
                _log_change(entry.job, entry.change)

    async def _settle(self, batch: Sequence[_Entry]) -> bool:
        """Asks until the store can say. If it cannot at once, the callers are told as much."""
        try:
            while True:
                try:
                    return await self._store.settle()
                except HistoryGoneError:
                    raise
                except StoreError as error:
                    self._follower.is_unsettled = True
                    self._follower.note_failure(error)
                    self._fail(batch, _UNKNOWN)
                    self._take_back(())
                await asyncio.sleep(_SETTLE_RETRY_SECONDS)
        finally:
            self._follower.is_unsettled = False

    def _fail(self, entries: Sequence[_Entry], detail: str | None) -> None:
        for entry in entries:
            entry.job.finish(unavailable(detail) if detail else unavailable())

    def _take_back(self, entries: Sequence[_Entry]) -> None:
        """And everything that was decided after them."""
        entries, self._pending = [*entries, *self._pending], []
        for entry in entries:
            if entry.change is not None:
                self._working.doubt(entry.change)
        self._working.is_stale = self._working.may_have_room = True
        self.taken_back[:0] = [entry.job for entry in entries]
        self._on_taken_back()


def _log_change(job: Job, change: Change) -> None:
    fields: dict[str, object] = {}
    if job.slice_id:
        fields["slice_id"] = job.slice_id
    elif change.released:
        fields["slice_ids"] = list(change.released)
    if change.resource_state is not None:
        fields |= {"resource_id": change.resource_id, "state": change.resource_state.name.lower()}
    log.info(
        "change",
        kind=_KIND_NAMES[change.kind],
        revision=change.revision,
        caller=job.call and job.call.caller.name,
        reconfigured=sum(new.id != job.slice_id for new in change.slices),
        **fields,
    )
