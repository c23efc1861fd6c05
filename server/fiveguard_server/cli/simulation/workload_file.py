"""A user's own mix of slices."""

from argparse import ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fiveguard import v1
from fiveguard_server.cli.simulation import options
from fiveguard_server.formats.documents import parse_slice, read_slice
from fiveguard_server.formats.errors import quoted
from fiveguard_server.formats.tree import Node, read_tree
from fiveguard_server.lab.workloads import Workload, mix_source
from fiveguard_server.scenarios.arrivals import DEFAULT_DEADLINE, Request
from fiveguard_server.scenarios.paper import PAPER_STEPS
from fiveguard_server.validation import spec_faults

Value = TypeVar("Value")

_LONGEST_NAME = 200
"""The name becomes part of a slice id."""


def read_workload(path: Path, substrate: v1.Substrate) -> Workload:
    root = read_tree(path)
    if root.get("isolation"):
        raise root.error("is a slice, not a workload; list it under `slices`, as `- file: NAME`")
    top = root.record(("slices", "arrival_rate", "mean_lifetime", "deadline"), ("slices",))
    mean_lifetime = _value(top, "mean_lifetime", options.lifetime)
    deadline = _value(top, "deadline", options.deadline) or DEFAULT_DEADLINE
    requests, shares = [], []
    for number, item in enumerate(top["slices"].items(), 1):
        entry = item.record(("file", "spec", "name", "share", "mean_lifetime", "deadline"))
        if ("file" in entry) == ("spec" in entry):
            raise item.error("needs either `file` or `spec`")
        if "file" in entry:
            file = path.parent / entry["file"].text()
            spec, name = _read_spec(entry["file"], file), file.stem
        else:
            spec, name = parse_slice(entry["spec"], spec_faults), f"slice{number}"
        _check_selectors(item, spec, substrate)
        name = entry["name"].text() if "name" in entry else name
        if not name.isprintable() or not 0 < len(name) <= _LONGEST_NAME:
            raise item.error(f"needs a `name` of 1 to {_LONGEST_NAME} printable characters")
        own_deadline = _value(entry, "deadline", options.deadline)
        own_lifetime = _value(entry, "mean_lifetime", options.lifetime)
        requests.append(
            Request(name, spec, own_deadline or deadline, own_lifetime or mean_lifetime)
        )
        shares.append(_share(entry["share"]) if "share" in entry else 1.0)
    if not any(shares):
        raise top["slices"].error("needs a slice with a share above zero")
    rate = _value(top, "arrival_rate", options.positive)
    return Workload(path.name, mix_source(requests, shares), PAPER_STEPS, rate)


def _value(record: dict[str, Node], key: str, parse: Callable[[str], Value]) -> Value | None:
    """Read as the command line would read it."""
    try:
        return parse(record[key].text()) if key in record else None
    except ArgumentTypeError as error:
        raise record[key].error(str(error)) from None


def _share(node: Node) -> float:
    if not 0 <= (share := node.number()) <= 1e15:
        raise node.error("must be from 0 to 1e15")
    return share


def _read_spec(node: Node, file: Path) -> v1.SliceSpec:
    if not file.is_file():
        raise node.error(f"there is no file {quoted(node.text())} beside the workload file")
    return read_slice(file, spec_faults)


def _check_selectors(item: Node, spec: v1.SliceSpec, substrate: v1.Substrate) -> None:
    """The server would refuse these too, but only when their turn came."""
    for parts, hosts, kind in (
        (spec.functions, substrate.servers, "server"),
        (spec.radio_units, substrate.base_stations, "base station"),
    ):
        known = {host.id for host in hosts}
        labels = {label for host in hosts for label in host.labels.items()}
        for part in parts:
            unknown = [node for node in part.selector.nodes if node not in known]
            unknown += ["=".join(it) for it in part.selector.labels.items() if it not in labels]
            if unknown:
                problem = f"{quoted(part.id)} selects {quoted(unknown[0])}"
                raise item.error(f"{problem}, which matches no {kind} of the substrate")
