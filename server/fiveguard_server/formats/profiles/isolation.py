"""Maps sharing and isolation terms to a level, by name and never by number."""

from collections.abc import Iterator

from fiveguard import v1
from fiveguard_server.formats.errors import quoted
from fiveguard_server.formats.profiles.attributes import Attributes, key_of
from fiveguard_server.formats.tree import Node

_L0, _L1, _L2 = v1.ISOLATION_LEVEL_L0, v1.ISOLATION_LEVEL_L1, v1.ISOLATION_LEVEL_L2
_TERMS = {"shared": _L0, "none": _L0, "non-shared": _L1, "logical": _L1, "physical": _L2}
_LEVELS = (
    {key_of(term): level for term, level in _TERMS.items()}
    | dict.fromkeys(("no", "l0"), _L0)
    | dict.fromkeys(("notshared", "selectivelyshared", "selectivilyshared", "l1"), _L1)
    # NG.116's kinds of logical and of physical isolation.
    | dict.fromkeys(("virtualresource", "virtualresources", "tenantservice"), _L1)
    | dict.fromkeys(("networkfunction", "networkfunctions"), _L1)
    | dict.fromkeys(("processandthreads", "physicalmemory", "physicalnetwork", "l2"), _L2)
)


def asked_level(attributes: Attributes) -> "tuple[v1.IsolationLevel.ValueType, str] | None":
    """The strongest level that any attribute asks for, and the words that ask for it."""
    asked = [
        (_level(node), f"{given.name} is {node.text()}")
        for given in attributes.take("isolation")
        for node in _terms(given.node)
    ]
    return max(asked, key=lambda pair: pair[0], default=None)


def _terms(node: Node) -> Iterator[Node]:
    if isinstance(node.value, str):
        yield node
        return
    children = node.items() if isinstance(node.value, list) else node.entries().values()
    for child in children:
        if not child.is_null and not key_of(child.field).endswith("servattrcom"):
            yield from _terms(child)


def _level(node: Node) -> "v1.IsolationLevel.ValueType":
    text = node.text()
    key = key_of(text).removeprefix("isolationlevel").removesuffix("isolation")
    if key.isdigit():
        problem = f"{quoted(text)} is a number, and the standards number the levels differently"
        raise node.error(f"{problem}; write none, logical or physical")
    if key not in _LEVELS:
        # No guess is offered: `shared` is close to most misspellings of `non-shared`.
        raise node.error(f"{quoted(text)} is not a known term; use one of {', '.join(_TERMS)}")
    return _LEVELS[key]
