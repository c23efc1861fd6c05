"""Reads a request's file, and traces the server's complaints back to its lines.

The server does the validating, because only it knows its limits and its substrate.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

from fiveguard import v1
from fiveguard.errors import FieldViolation, InvalidArgumentError
from fiveguard_server.formats.documents import parse_slice, parse_substrate
from fiveguard_server.formats.tree import Node, read_tree

Content = TypeVar("Content")


def slice_file(path: str) -> AbstractContextManager[v1.SliceSpec]:
    return _traced(path, parse_slice, "spec.")


def substrate_file(path: str) -> AbstractContextManager[v1.Substrate]:
    return _traced(path, parse_substrate, "substrate.")


@contextmanager
def _traced(
    path: str,
    parse: Callable[[Node, Callable[[Content], list[FieldViolation]] | None], Content],
    prefix: str,
) -> Iterator[Content]:
    tree = read_tree(path)
    try:
        yield parse(tree, None)
    except InvalidArgumentError as error:
        if all(fault.field.startswith(prefix) for fault in error.violations):
            faults = [it._replace(field=it.field.removeprefix(prefix)) for it in error.violations]
            parse(tree, lambda _: faults)
        raise
