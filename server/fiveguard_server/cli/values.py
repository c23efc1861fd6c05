"""Types for command-line values."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable

_UNIT_SECONDS = {"ms": 1e-3, "us": 1e-6, "s": 1, "m": 60, "h": 3600, "d": 86400}
_NUMBER = r"[0-9]*\.?[0-9]+"
_TERM = rf"({_NUMBER})({'|'.join(_UNIT_SECONDS)})"
_LONGEST_SECONDS = 315_576_000_000  # Of a protobuf Duration.


def duration(text: str) -> float:
    """The seconds in `250ms`, `2s`, `1h30m` or a bare number."""
    spelt = f"{text}s" if re.fullmatch(_NUMBER, text) else text
    if not re.fullmatch(f"(?:{_TERM})+", spelt):
        raise ArgumentTypeError(f"{text!r} is not a duration such as 250ms, 2s, 1h30m or 7d")
    seconds = sum(float(amount) * _UNIT_SECONDS[unit] for amount, unit in re.findall(_TERM, spelt))
    if seconds > _LONGEST_SECONDS:
        raise ArgumentTypeError(f"{text!r} is too long")
    return seconds


def unsigned(bits: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not re.fullmatch("[0-9]+", text) or int(text) >> bits:
            raise ArgumentTypeError(f"{text!r} is not a whole number from 0 to {2**bits - 1}")
        return int(text)

    return whole_number


def unicode_text(text: str) -> str:
    """Refuses bytes that are not UTF-8, which no protobuf string can hold."""
    try:
        text.encode()
    except UnicodeError:
        raise ArgumentTypeError(f"{text!a} is not UTF-8") from None
    return text


def names(text: str) -> list[str]:
    return [name.strip() for name in unicode_text(text).split(",") if name.strip()]


def label(text: str) -> tuple[str, str]:
    key, equals, value = unicode_text(text).partition("=")
    if not key or not equals:
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key, value
