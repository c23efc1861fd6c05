"""Opens the store at an address: to serve from it, or to read or write it whole."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from fiveguard_server.store.address import is_postgres
from fiveguard_server.store.base import DEFAULT_HISTORY, Store
from fiveguard_server.store.errors import StoreError
from fiveguard_server.store.sqlite.store import SqliteStore


async def open_store(address: str, *, history: int = DEFAULT_HISTORY) -> Store:
    """Opens a path, `:memory:` or a postgresql:// URL, and keeps the last `history` events.

    Creates or migrates the store as needed. One that is damaged, newer or in use is refused.
    """
    if not is_postgres(address):
        return await asyncio.to_thread(SqliteStore, address, history)
    with needing_psycopg():
        from fiveguard_server.store.postgres.store import PostgresStore
    return await PostgresStore.open(address, history)


@contextmanager
def needing_psycopg() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise StoreError(
            "a PostgreSQL store needs psycopg 3: install fiveguard with its `postgres` extra "
            f"({error})"
        ) from None
