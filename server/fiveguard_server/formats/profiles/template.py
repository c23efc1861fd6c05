"""Finds the slice file that gives a profile its graph."""

import os
from importlib import resources

from fiveguard import v1
from fiveguard_server.formats.documents import SliceCheck, parse_slice, read_slice
from fiveguard_server.formats.errors import FormatError
from fiveguard_server.formats.scalars import fold
from fiveguard_server.formats.text import FilePath
from fiveguard_server.formats.tree import parse_tree

MISSION_CRITICAL = "mission-critical"
TEMPLATES = ("embb", "urllc", "mmtc", MISSION_CRITICAL)
TEMPLATE_OF_SST = {1: "embb", 2: "urllc", 3: "mmtc", 4: "urllc", 5: MISSION_CRITICAL}


def load_template(template: FilePath, check: SliceCheck | None = None) -> v1.SliceSpec:
    """A shipped template by its name, or else a slice file."""
    name = os.fspath(template)
    for shipped in TEMPLATES if isinstance(template, str) else ():
        if fold(name) == fold(shipped):
            file = resources.files(__package__) / "templates" / f"{shipped}.yaml"
            return parse_slice(parse_tree(file.read_text("utf-8"), shipped))
    if name != "-" and not os.path.exists(name):
        raise FormatError(name, f"is neither a file nor one of {', '.join(TEMPLATES)}")
    return read_slice(template, check)
