"""Parses JSON into the same tree as YAML, with numbers kept as they were typed."""

import json
import re
from typing import Any

from fiveguard_server.formats.errors import FormatError, quoted
from fiveguard_server.formats.limits import MOST_DEPTH, MOST_VALUES, TOO_DEEP, TOO_MANY_VALUES
from fiveguard_server.formats.yaml_tree import Null, Tree, parse_yaml

_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_FIXES = {
    "/": "JSON has no comments; remove it, or use YAML",
    "#": "JSON has no comments; remove it, or use YAML",
    "'": 'use straight double quotes (")',
    "\u201c": 'use straight double quotes (")',
    "\xa0": "use plain spaces, not no-break spaces",
    "}": "remove the comma before it",
    "]": "remove the comma before it",
    "": "the file ends too early",
}


class JsonSyntaxError(FormatError):
    """The text is not JSON; it may still be YAML."""


def parse_json(text: str, source: str) -> Tree:
    def entries(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            raise _duplicate(pairs, text, source)
        return found

    if text.count(",") > MOST_VALUES:
        raise FormatError(source, TOO_MANY_VALUES)
    try:
        root: list[Tree] = [
            json.loads(
                text, object_pairs_hook=entries, parse_int=str, parse_float=str, parse_constant=str
            )
        ]
    except RecursionError:
        raise FormatError(source, TOO_DEEP) from None
    except json.JSONDecodeError as error:
        fix = _FIXES.get(text[error.pos : error.pos + 1], "check the commas, brackets and quotes")
        problem = f"is not valid JSON at column {error.colno}: {error.msg}; {fix}"
        raise JsonSyntaxError(source, problem, error.lineno) from None
    _spell_constants(root, source)
    escapes_surrogates = re.search(r"\\u[dD][89a-fA-F]", text)
    if escapes_surrogates and _LONE_SURROGATE.search(json.dumps(root, ensure_ascii=False)):
        raise FormatError(source, "holds half of a \\uD800-\\uDFFF pair, which is not a character")
    return root[0]


def _spell_constants(root: list[Tree], source: str) -> None:
    """Turns true, false and null into text, a level at a time, which also measures the depth."""
    level: list[Any] = [root]
    for _ in range(MOST_DEPTH + 1):
        below = []
        for holder in level:
            for key, value in holder.items() if type(holder) is dict else enumerate(holder):
                if type(value) is str:
                    continue
                if isinstance(value, list | dict):
                    below.append(value)
                else:
                    holder[key] = Null() if value is None else str(value).lower()
        if not (level := below):
            return
    raise FormatError(source, TOO_DEEP)


def _duplicate(pairs: list[tuple[str, Any]], text: str, source: str) -> FormatError:
    last = {key: index for index, (key, _) in enumerate(pairs)}
    key = next(key for index, (key, _) in enumerate(pairs) if last[key] != index)
    problem, line = f"the key {quoted(key)} is given twice; keep one", None
    try:
        # Only the YAML parser knows lines.
        parse_yaml(text, source)
    except FormatError as error:
        line = error.line if error.problem.startswith(problem) else None
    return FormatError(source, problem, line)
