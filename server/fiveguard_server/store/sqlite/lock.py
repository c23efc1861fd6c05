"""Keeps a second writer off a file, while readers come and go."""

import contextlib
import fcntl
import os
from pathlib import Path

from fiveguard_server.store.errors import InUseError, StoreError


class FileLock:
    """Held on a file beside the store, so that it cannot disturb SQLite's own locks.

    The system lets go of it however the process ends.
    """

    def __init__(self, name: str, path: Path) -> None:
        self._path = path.with_name(f"{path.name}.lock")
        try:
            while not self._acquire():
                pass
        except BlockingIOError:
            raise InUseError(
                f"{name} is in use by another fiveguard process. Stop that one first; "
                "several servers can share only a PostgreSQL store."
            ) from None
        except OSError as error:
            raise StoreError(f"cannot open {name}: {error.strerror}") from None

    def _acquire(self) -> bool:
        """False if the last holder removed the file meanwhile."""
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600)
        held = False
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with contextlib.suppress(FileNotFoundError):
                held = os.path.samestat(os.fstat(self._descriptor), self._path.stat())
        finally:
            if not held:
                os.close(self._descriptor)
        return held

    def release(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()
        os.close(self._descriptor)
