"""Collects faults with their field paths."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeVar

from google.protobuf.descriptor import EnumDescriptor
from google.protobuf.message import Message

from fiveguard_server.validation.limits import LARGEST_NUMBER, SMALLEST_NUMBER, Limits

MOST_FAULTS = 100
_LONGEST_QUOTE = 48

Item = TypeVar("Item")


class Fault(NamedTuple):
    field: str
    """A path such as `spec.functions[2].mips`."""
    description: str
    past_limit: bool = False

    def __str__(self) -> str:
        return f"{self.field}: {self.description}" if self.field else self.description


def describe(faults: Sequence[Fault], most: int = 5) -> str:
    """The first few faults in one line."""
    text = "; ".join(map(str, faults[:most]))
    if len(faults) <= most:
        return text
    return f"{text}; and {'at least ' * (len(faults) >= MOST_FAULTS)}{len(faults) - most} more"


def quoted(text: str) -> str:
    """A caller's text, made short and printable enough to repeat."""
    return repr(text[:_LONGEST_QUOTE]) + "..." * (len(text) > _LONGEST_QUOTE)


class _EnoughError(Exception):
    """Ends a check whose further faults would not be reported."""


class Checker:
    """Knows where in the message it is, and spells a path out only when there is a fault."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.faults: list[Fault] = []
        self._place: list[tuple[str, int | None]] = []

    def run(self, check: Callable[["Checker", Item], None], message: Item) -> list[Fault]:
        with suppress(_EnoughError):
            check(self, message)
        return self.faults

    def fault(self, field: str, description: str, *, past_limit: bool = False) -> None:
        steps = [name if index is None else f"{name}[{index}]" for name, index in self._place]
        self.faults.append(Fault(".".join(filter(None, (*steps, field))), description, past_limit))
        if len(self.faults) >= MOST_FAULTS:
            raise _EnoughError

    @contextmanager
    def inside(self, field: str) -> Iterator[None]:
        self._place.append((field, None))
        yield
        self._place.pop()

    def each(self, field: str, items: Iterable[Item]) -> Iterator[Item]:
        """Steps inside each element of a repeated field. The loop must run to its end."""
        place = self._place
        for index, item in enumerate(items):
            place.append((field, index))
            yield item
            place.pop()

    def at_most(self, field: str, count: int, limit: int, what: str) -> bool:
        if count > limit:
            self.fault(field, f"has {count:,} {what}; the limit is {limit:,}", past_limit=True)
        return count <= limit

    def number(self, field: str, value: float, *, zero: bool = True, signed: bool = False) -> bool:
        magnitude = abs(value) if signed else value
        if SMALLEST_NUMBER <= magnitude <= LARGEST_NUMBER or (zero and value == 0):
            return True
        if value - value != 0:
            self.fault(field, f"must be a finite number, not {value}")
        elif magnitude <= 0:
            self.fault(field, "must not be negative" if zero else "must be above zero")
        else:
            span = f"{'be 0 or ' * zero}have a magnitude from 1e-9 to 1e15"
            self.fault(field, f"must {span}, not {value!r}", past_limit=True)
        return False

    def set_numbers(self, message: Message, *, signed: Container[str] = ()) -> None:
        """Checks every `double` that is set in a message of settings."""
        for field, value in message.ListFields():
            if isinstance(value, float):
                self.number(field.name, value, signed=field.name in signed)

    def text(self, field: str, value: str, *, empty: bool = False) -> bool:
        if not value:
            if not empty:
                self.fault(field, "must not be empty")
            return empty
        if len(value) > self.limits.id_length:
            return self.at_most(field, len(value), self.limits.id_length, "characters")
        if not value.isprintable():
            self.fault(field, f"must hold only printable characters, not {quoted(value)}")
            return False
        return True

    def new_id(self, value: str, seen: set[str], among: str) -> None:
        if self.text("id", value) and value in seen:
            self.fault("id", f"{quoted(value)} is used twice; ids are unique across {among}")
        seen.add(value)

    def reference(self, field: str, value: str, known: Container[str], what: str) -> bool:
        if value not in known:
            self.fault(field, f"{quoted(value)} is not {what}")
        return value in known

    def labels(self, labels: Mapping[str, str]) -> None:
        if not labels or not self.at_most("labels", len(labels), self.limits.labels, "labels"):
            return
        for key in sorted(labels):
            field = f"labels[{quoted(key)}]"
            if self.text(field, key):
                self.text(field, labels[key], empty=True)

    def enum(self, field: str, value: int, kind: EnumDescriptor) -> None:
        if value not in kind.values_by_number:
            self.fault(field, f"{value} is not a {kind.name}")
