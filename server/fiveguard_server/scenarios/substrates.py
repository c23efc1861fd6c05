"""The paper's two substrates, which ship as data."""

from importlib.resources import files

from google.protobuf import json_format

from fiveguard import v1

BUILTIN_SUBSTRATES = ("brain", "synthetic")


def builtin_substrate(name: str) -> v1.Substrate:
    """A fresh copy of one of `BUILTIN_SUBSTRATES`."""
    if name not in BUILTIN_SUBSTRATES:
        raise ValueError(f"no built-in substrate {name!r}; choose from {BUILTIN_SUBSTRATES}")
    text = (files("fiveguard_server.scenarios") / "data" / f"{name}.json").read_text("utf-8")
    return json_format.Parse(text, v1.Substrate())
