"""Remembers which keys changed lately, so that a follower catches up by the difference."""

from collections import deque
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

_KEPT_KEYS = 8192


class Mark(NamedTuple):
    journal: "Journal"
    position: int


class Journal:
    def __init__(self) -> None:
        self._keys: deque[str] = deque(maxlen=_KEPT_KEYS)
        self._position = 0

    def note(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._keys.append(key)
            self._position += 1

    def mark(self) -> Mark:
        return Mark(self, self._position)

    def since(self, mark: Mark | None) -> set[str] | None:
        """None when the mark is too old or another journal's: anything may have changed."""
        if mark is None or mark.journal is not self:
            return None
        behind = self._position - mark.position
        return set(islice(reversed(self._keys), behind)) if behind <= len(self._keys) else None
