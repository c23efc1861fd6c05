"""A watch's place in the history, and what to do when its stream breaks."""

import logging
import math
from collections.abc import Iterable
from typing import Any

import grpc

from fiveguard import errors, v1
from fiveguard._retry import Backoff
from fiveguard._session import Attempt, Seconds, Session, to_seconds
from fiveguard._status import to_error

_log = logging.getLogger("fiveguard")
_START_HEADER = "fiveguard-revision"


class Watch:
    def __init__(
        self, session: Session[Any], after_revision: int | None, resume_for: Seconds | None
    ) -> None:
        self.revision = after_revision
        """The stream continues after this revision. None until a watch from now has started."""
        self._session = session
        self._resume_for = math.inf if resume_for is None else to_seconds(resume_for, "resume_for")
        self._backoff = Backoff(session, session.retry_for)
        self._stream: Any = None
        self._live = False
        self._closed = False

    @property
    def _ended(self) -> bool:
        return self._closed or self._session._closed

    def _next_attempt(self) -> Attempt:
        request = v1.WatchEventsRequest(after_revision=self.revision)
        return Attempt(self._backoff.pause, self._backoff.address, "WatchEvents", request, None)

    def _started(self, headers: Iterable[tuple[str, str | bytes]] | None) -> bool:
        """Whether the server took the watch. If not, reading the stream gives the reason."""
        start = dict(tuple(headers or ())).get(_START_HEADER)
        if start is None:
            return False
        if self.revision is None:
            self.revision = int(start)
        self._live = True
        return True

    def _refused(self, first: v1.WatchEventsResponse | None) -> None:
        """Without its starting point a watch could not be resumed safely."""
        if first is not None:
            self.close()
            raise errors.FiveguardError(f"the watch came without its {_START_HEADER} header")

    def _deliver(self, reply: v1.WatchEventsResponse) -> v1.Event:
        self.revision = reply.event.revision
        return reply.event

    def _broke(self, failure: grpc.RpcError | None) -> None:
        """Prepares the next attempt, or raises. No failure means that the stream just ended."""
        self._stream = None
        if self._ended:
            return
        address = self._backoff.address
        error = (
            errors.UnavailableError(f"{address} ended the watch")
            if failure is None
            else to_error(failure, address)
        )
        was_live, self._live = self._live, False
        if was_live:
            self._backoff = Backoff(self._session, self._resume_for)
            self._backoff.address = address
        if not self._backoff.after(error):
            self._closed = True
            raise self._backoff.verdict(error) from None
        if was_live:
            _log.warning("%s; resuming after revision %s", error.message, self.revision)

    def close(self) -> None:
        """Ends the iteration, even one that is waiting in another thread or task."""
        self._closed = True
        self._drop()

    def _drop(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.cancel()
