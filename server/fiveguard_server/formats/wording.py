"""Pieces of the reports that the importers print."""

from collections.abc import Collection
from itertools import islice

from fiveguard_server.formats.errors import quoted

_MOST_NAMED = 12


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def amount(number: float) -> str:
    return f"{number:,.0f}" if number >= 1e5 else f"{number:,.6g}"


def some(names: Collection[str]) -> str:
    """The first few names, safe to print."""
    shown = [
        name if name.isprintable() and len(name) <= 80 else quoted(name)
        for name in islice(names, _MOST_NAMED)
    ]
    rest = len(names) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")
