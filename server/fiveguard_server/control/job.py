"""A request on its way through the writer, and what it comes to."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from fiveguard import v1
from fiveguard_server.control.calls import Call, SearchOptions
from fiveguard_server.model.outcome import Outcome
from fiveguard_server.model.slice import Slice
from fiveguard_server.model.substrate import ResourceState, Substrate

if TYPE_CHECKING:
    from fiveguard_server.control.turn import Turn


class Step(NamedTuple):
    """An answer or error for the caller, and the change that must be on disk first, if any."""

    answer: object = None
    kind: v1.EventKind.ValueType | None = None
    slices: Sequence[Slice] = ()
    released: Sequence[str] = ()
    substrate: Substrate | None = None
    """The substrate afterwards, if it changes."""
    resource: tuple[str, ResourceState] | None = None


class Found(NamedTuple):
    """A search's answer, kept in case another replica commits first."""

    outcome: Outcome
    relied_on: Sequence[Slice]
    """The slices that it changes, as they were."""


@dataclass(eq=False)
class Job:
    """Times are on `time.monotonic()`."""

    decide: Callable[["Turn"], Awaitable[Step]]
    arrived_at: float
    deadline: float = math.inf
    """When it should have been answered; a search ahead of it makes way in time."""
    call: Call | None = None
    """None for the server's own work."""
    slice_id: str = ""
    search: SearchOptions | None = None
    renews: bool = False
    when_overdue: Callable[[], object] | None = None
    """The answer if the deadline comes while it waits. If that is None, it waits on."""
    reply: asyncio.Future[Any] = field(default_factory=asyncio.Future)
    started_at: float | None = None
    searched: float = 0.0
    found: Found | None = None
    conflicts: int = 0

    def finish(self, answer: object) -> None:
        if self.reply.done() or self.call is None:
            return
        if isinstance(answer, Exception):
            self.reply.set_exception(answer)
        else:
            self.reply.set_result(answer)
