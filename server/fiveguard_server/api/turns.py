"""Keeps large jobs from holding up the event loop, and with it every deadline."""

import asyncio
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

LARGE_MESSAGE_BYTES = 32 << 10
_TURN_SECONDS = 0.0005

# Apart from the loop's default executor, which large requests must not be able to fill.
_threads = ThreadPoolExecutor(max_workers=2, thread_name_prefix="large-request")


async def off_loop(work: Callable[[Item], Result], item: Item) -> Result:
    return await asyncio.get_running_loop().run_in_executor(_threads, work, item)


async def in_turns(work: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Does `work` for each item, and lets other tasks run between short turns."""
    yield_at = time.perf_counter() + _TURN_SECONDS
    for item in items:
        work(item)
        if time.perf_counter() >= yield_at:
            await asyncio.sleep(0)
            yield_at = time.perf_counter() + _TURN_SECONDS
