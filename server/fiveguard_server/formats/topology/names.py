"""Gives sites and links ids that the server accepts."""

import unicodedata
from collections import Counter

LONGEST_NAME = 200
_LONGEST_STEM = 240


def tidy(text: str) -> str:
    """Printable, on one line, and short enough for an id with a suffix."""
    if not text.isprintable():
        text = "".join(it if it.isprintable() else " " for it in text)
    return " ".join(unicodedata.normalize("NFC", text).split())[:LONGEST_NAME].strip()


class Ids:
    """Hands out each id once; a later claim gets `#2`, `#3` and so on."""

    def __init__(self) -> None:
        self.taken: set[str] = set()
        self._claims: Counter[str] = Counter()

    def claim(self, wanted: str) -> str:
        name = wanted = wanted[:_LONGEST_STEM]
        while name in self.taken:
            self._claims[wanted] += 1
            name = f"{wanted}#{self._claims[wanted] + 1}"
        self.taken.add(name)
        return name
