"""Tells cheaply whether a file has changed."""

import os
from pathlib import Path

Stamp = tuple[int, int, int, int] | None


def stamp_of(path: Path) -> Stamp:
    """Follows symbolic links, since Kubernetes rotates a secret by swapping one."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
