"""Keeps decisions that never await from holding reads and commits off the event loop."""

import asyncio
import time

_LONGEST_SECONDS = 0.002


class Burst:
    """Times the work since the loop last turned.

    A pause after every decision would put the commits and replies before the next search is
    handed to a worker. Without it they run beside that search.
    """

    def __init__(self) -> None:
        self._began_at: float | None = None

    async def pause_if_long(self) -> None:
        if self._began_at is None:
            self._began_at = time.monotonic()
            asyncio.get_running_loop().call_soon(self._end)
        elif time.monotonic() > self._began_at + _LONGEST_SECONDS:
            await asyncio.sleep(0)

    def _end(self) -> None:
        self._began_at = None
