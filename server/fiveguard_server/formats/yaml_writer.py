"""Writes a message as YAML that is short to read and means the same to any YAML parser."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from google.protobuf.message import Message

from fiveguard_server.formats.messages import TIME_TYPES, is_map, short_names

_SAFE = re.compile(r"[^\W\d][\w./@+-]*(?: [\w./@+-]+)*")
_KEYWORDS = frozenset(("y", "n", "yes", "no", "on", "off", "true", "false", "null"))
_LINE = 100


def dump_yaml(message: Message) -> str:
    return "".join(f"{line}\n" for line in _block(_spelled(message))) or "{}\n"


def _spelled(message: Any) -> Any:
    """The message as dicts and lists, with every key and scalar already in YAML's spelling."""
    if message.DESCRIPTOR.full_name in TIME_TYPES:
        return _text(message.ToJsonString())
    entries: dict[str, Any] = {}
    for field, value in message.ListFields():
        if not field.is_repeated:
            entries[field.name] = _value(field, value)
        elif is_map(field):
            entries[field.name] = {_text(key): _text(value[key]) for key in sorted(value)}
        else:
            entries[field.name] = [_value(field, item) for item in value]
    return entries


def _value(field: Any, value: Any) -> Any:
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, float):
        return _number(value)
    if field.message_type is not None:
        return _spelled(value)
    if field.enum_type is not None:
        return short_names(field.enum_type).get(value, str(value))
    return str(value).lower()


def _text(text: str) -> str:
    # A reader joins accents to their letters, unless they are escaped.
    composed = unicodedata.is_normalized("NFC", text)
    if composed and _SAFE.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    if not (composed and text.isprintable()):
        text = "".join(it if " " <= it <= "~" else f"\\U{ord(it):08x}" for it in text)
    return f'"{text}"'


def _number(number: float) -> str:
    if not math.isfinite(number):
        return str(number).replace("inf", ".inf").replace("nan", ".nan")
    text = repr(number).removesuffix(".0")
    # YAML 1.1 takes an exponent for a number only after a point.
    return text if "." in text else text.replace("e", ".0e")


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join([f"{key}: {_flow(it)}" for key, it in value.items()]) + "}"
    return "[" + ", ".join(map(_flow, value)) + "]" if isinstance(value, list) else value


def _block(entries: dict[str, Any]) -> Iterator[str]:
    for key, value in entries.items():
        if isinstance(value, list) and isinstance(value[0], dict):
            yield f"{key}:"
            for item in value:
                yield from _item(item)
        elif len(flow := _flow(value)) + len(key) > _LINE and isinstance(value, dict):
            yield f"{key}:" if value else f"{key}: {{}}"
            yield from (f"  {line}" for line in _block(value))
        else:
            yield f"{key}: {flow}"


def _item(item: dict[str, Any]) -> Iterator[str]:
    if len(flow := _flow(item)) <= _LINE:
        yield f"  - {flow}"
    else:
        for index, line in enumerate(_block(item)):
            yield f"    {line}" if index else f"  - {line}"
