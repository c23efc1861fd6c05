"""Chooses the reader by what a file holds."""

import json
import os
import re

from fiveguard_server.formats.errors import FormatError, quoted
from fiveguard_server.formats.text import FilePath, read_text, source_name
from fiveguard_server.formats.topology.listing import Listing
from fiveguard_server.formats.topology.readers.gml import read_gml
from fiveguard_server.formats.topology.readers.graphml import read_graphml
from fiveguard_server.formats.topology.readers.node_link import read_node_link
from fiveguard_server.formats.topology.readers.sndlib import read_sndlib_native, read_sndlib_xml
from fiveguard_server.formats.topology.readers.table import read_links_csv
from fiveguard_server.formats.topology.readers.xml import parse_xml
from fiveguard_server.formats.tree import parse_tree

_TOPOHUB = "topohub:"
_TOPOHUB_GROUPS = ("", "sndlib/", "topozoo/", "backbone/")
_TOPOHUB_NAME = re.compile(r"\w[\w-]*(/\w[\w.-]*)*")
_SNDLIB = re.compile(r"^[ \t]*(\?SNDlib|NODES[ \t]*\([ \t]*$)", re.IGNORECASE | re.MULTILINE)
_GML = re.compile(r"\bgraph\s{0,200}\[", re.IGNORECASE)
_HEAD = 65_536


def read_listing(path: FilePath, encoding: str | None = None) -> Listing:
    source = source_name(path)
    if source.startswith(_TOPOHUB):
        return read_node_link(parse_tree(_from_topohub(source), source), source)
    return parse_listing(read_text(path, encoding), source)


def parse_listing(text: str, source: str) -> Listing:
    head, ending = text.lstrip()[:_HEAD], os.path.splitext(source)[1].lower()
    if not head:
        raise FormatError(source, "is empty")
    if head.startswith("<"):
        root = parse_xml(text, source)
        if root.tag == "graphml":
            return read_graphml(root, source)
        if root.tag == "network":
            return read_sndlib_xml(root, source)
        raise FormatError(source, f"is neither GraphML nor SNDlib: its root is {quoted(root.tag)}")
    if ending not in (".csv", ".tsv"):
        if head.startswith("{") or ending in (".json", ".yaml", ".yml"):
            return read_node_link(parse_tree(text, source), source)
        if _SNDLIB.search(head):
            return read_sndlib_native(text, source)
        if ending == ".gml" or _GML.search(head):
            return read_gml(text, source)
    return read_links_csv(text, source)


def _from_topohub(source: str) -> str:
    try:
        import topohub
    except ImportError:
        raise FormatError(source, "needs the lab extra: pip install 'fiveguard[lab]'") from None
    name = source.removeprefix(_TOPOHUB)
    if _TOPOHUB_NAME.fullmatch(name):
        for group in _TOPOHUB_GROUPS:
            try:
                return json.dumps(topohub.get(group + name))
            except KeyError:
                continue
    examples = "sndlib/germany50, topozoo/Abilene, backbone/europe or gabriel/25/0"
    raise FormatError(source, f"TopoHub has no such network; names look like {examples}")
