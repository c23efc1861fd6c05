"""Lets a scrape share the event loop with admissions."""

import asyncio
import time
from collections.abc import Iterable

_WORK_SECONDS = 0.0005
_REST_SECONDS = 0.001


async def join_politely(pieces: Iterable[bytes]) -> bytes:
    """Draws from a lazy iterable in short bursts, and rests between them.

    A thread would be worse: each time the loop wanted the interpreter lock back from it, the loop
    would wait a whole switch interval.
    """
    page = bytearray()
    rest_at = time.perf_counter() + _WORK_SECONDS
    for piece in pieces:
        page += piece
        if time.perf_counter() >= rest_at:
            await asyncio.sleep(_REST_SECONDS)
            rest_at = time.perf_counter() + _WORK_SECONDS
    return bytes(page)
