"""Parses YAML into lists, dicts and text, with bounds on nesting and aliases.

Scalars are never typed here: only the field knows whether `007` is a number or an id.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import yaml

from fiveguard_server.formats.errors import FormatError, quoted
from fiveguard_server.formats.limits import (
    MOST_ALIASED_VALUES,
    MOST_DEPTH,
    MOST_VALUES,
    TOO_DEEP,
    TOO_MANY_VALUES,
)

Tree: TypeAlias = str | list["Tree"] | dict[str, "Tree"]

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")
}
_CHARACTERS_PER_VALUE = 64
_ENDS = (yaml.MappingEndEvent, yaml.SequenceEndEvent)
_ODD_SPACE = re.compile("^[ -]*[\t\xa0]|:\xa0", re.MULTILINE)


class Null(str):
    """No value. It keeps its spelling, because a site may be called `null`."""

    __slots__ = ()


def parse_yaml(text: str, source: str) -> Tree:
    try:
        return _Builder(text, source).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem, line = f"is not valid YAML: {error.problem}", mark.line + 1 if mark else None
        if "nesting depth" in problem:
            problem = TOO_DEEP
        elif text.lstrip().startswith("```"):
            problem += "; remove the ``` lines around it"
        elif odd := _ODD_SPACE.search(text):
            line = text.count("\n", 0, odd.start()) + 1
            problem += "; use plain spaces here, not tabs or no-break spaces"
        elif error.context and error.context_mark:
            problem += f" {error.context} from line {error.context_mark.line + 1}"
            problem += "; check the indentation, brackets and quotes"
        else:
            problem += "; check the indentation, and quote text that holds ': '"
        raise FormatError(source, problem, line) from None
    except (yaml.YAMLError, UnicodeError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        problem = f"holds the control character {odd[0]!r}; remove it" if odd else "is not YAML"
        raise FormatError(source, problem, odd and text.count("\n", 0, odd.start()) + 1) from None


def line_of(text: str, steps: Sequence[str | int]) -> int | None:
    """The line of the value at a path, or of the nearest thing above it that is written out.

    Parsing again for the rare error is cheaper than keeping a line for every value.
    """
    line = None
    try:
        events: Iterator[Any] = iter(_Loader(text).get_event, None)
        event = next(each for each in events if isinstance(each, yaml.NodeEvent))
        for step in steps:
            if not isinstance(event, yaml.CollectionStartEvent):
                break
            keyed = isinstance(event, yaml.MappingStartEvent)
            for index, first in enumerate(events):
                if isinstance(first, _ENDS):
                    return line
                event = next(events) if keyed else first
                if step == (getattr(first, "value", None) if keyed else index):
                    line = first.start_mark.line + 1
                    break
                _skip(event, events)
    except (yaml.YAMLError, UnicodeError, StopIteration):
        return None
    return line


def _skip(event: object, events: Iterator[object]) -> None:
    depth = int(isinstance(event, yaml.CollectionStartEvent))
    while depth:
        event = next(events)
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, _ENDS)


class _Builder:
    def __init__(self, text: str, source: str) -> None:
        self._next: Any = _Loader(text).get_event
        self._source = source
        self._anchors: dict[str, tuple[Tree, int, int]] = {}
        self._values = 0
        self._aliased = 0
        self._deepest = 0

    def document(self) -> Tree:
        tree: Tree = Null()
        for event in iter(self._next, None):
            if isinstance(event, yaml.NodeEvent) and not isinstance(
                found := self._value(event, 1), Null
            ):
                if not isinstance(tree, Null):
                    raise self._error(event, "a second document starts here; use one file for each")
                tree = found
        return tree

    def _value(self, event: Any, depth: int) -> Tree:
        if type(event) is yaml.AliasEvent:
            return self._alias(event, depth)
        if event.tag not in _TAGS:
            raise self._error(event, f"the tag {quoted(event.tag)} is not supported; remove it")
        if event.anchor is None:
            return self._content(event, depth)
        values, deepest, self._deepest = self._values, self._deepest, depth - 1
        tree = self._content(event, depth)
        self._anchors[event.anchor] = (tree, self._values - values, self._deepest - depth + 1)
        self._deepest = max(deepest, self._deepest)
        return tree

    def _content(self, event: Any, depth: int) -> Tree:
        self._values += 1
        if self._values > MOST_VALUES:
            raise self._error(event, TOO_MANY_VALUES)
        if type(event) is yaml.ScalarEvent:
            text: str = event.value
            self._values += len(text) // _CHARACTERS_PER_VALUE
            return Null(text) if text in _NULLS and event.implicit[0] else text
        self._reach(event, depth)
        if type(event) is yaml.MappingStartEvent:
            return self._mapping(depth + 1)
        items = []
        while type(event := self._next()) is not yaml.SequenceEndEvent:
            items.append(self._value(event, depth + 1))
        return items

    def _mapping(self, depth: int) -> Tree:
        entries: dict[str, Tree] = {}
        merged: dict[str, Tree] = {}
        while type(event := self._next()) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent:
                raise self._error(event, "a key must be plain text; fill in any {{ placeholder }}")
            key = event.value
            if key in entries:
                fix = "keep one, or start a new list item with '- '"
                raise self._error(event, f"the key {quoted(key)} is given twice; {fix}")
            value = self._value(self._next(), depth)
            if key == "<<" and event.implicit[0]:
                for base in value if isinstance(value, list) else [value]:
                    if not isinstance(base, dict):
                        raise self._error(event, "'<<' must be followed by keys and values")
                    merged = base | merged
            entries[key] = value
        if merged:
            del entries["<<"]
            return merged | entries
        return entries

    def _alias(self, event: Any, depth: int) -> Tree:
        if event.anchor not in self._anchors:
            name = quoted(f"*{event.anchor}")
            raise self._error(event, f"{name} names no finished anchor above it; quote it if text")
        tree, values, height = self._anchors[event.anchor]
        self._values += values
        self._aliased += values
        if self._aliased > MOST_ALIASED_VALUES:
            problem = f"aliases expand to more than {MOST_ALIASED_VALUES:,} values"
            raise self._error(event, f"{problem}, which is the limit")
        self._reach(event, depth + height - 1)
        return tree

    def _reach(self, event: Any, depth: int) -> None:
        if depth > self._deepest:
            self._deepest = depth
            if depth > MOST_DEPTH:
                raise self._error(event, TOO_DEEP)

    def _error(self, event: Any, problem: str) -> FormatError:
        return FormatError(self._source, problem, event.start_mark.line + 1)
