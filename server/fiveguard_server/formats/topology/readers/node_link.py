"""Node-link JSON, as NetworkX, TopoHub and D3 write it."""

from collections.abc import Iterator

from fiveguard_server.formats.errors import FormatError
from fiveguard_server.formats.topology.listing import Entry, Listing, attribute_key
from fiveguard_server.formats.tree import Node
from fiveguard_server.formats.yaml_tree import Null, Tree

_POSITIONS = ("pos", "position", "coordinates")


def read_node_link(root: Node, source: str) -> Listing:
    if root.get("servers") or root.get("switches") or root.get("substrate"):
        raise root.error("is a substrate already; serve or apply it as it is")
    nodes = root.get("nodes")
    lists = [found for key in ("links", "edges") if (found := root.get(key))]
    if nodes is None or len(lists) != 1:
        raise root.error("must have `nodes`, and either `links` or `edges`")
    directed, multigraph = root.get("directed"), root.get("multigraph")
    listing = Listing(source, "node-link JSON")
    listing.undirected = directed is not None and not directed.boolean()
    listing.parallel_links = multigraph is None or multigraph.boolean()
    listing.sites = [_entry(node) for node in nodes.items()]
    listing.links = [_entry(link) for link in lists[0].items()]
    if not any("id" in site.attributes for site in listing.sites):
        _supply_ids(listing)
    return listing


def _supply_ids(listing: Listing) -> None:
    """D3 leaves ids out: links give a site's name, or its place in the list."""
    ends = [it.text for link in listing.links for it in link.attributes.get("source", ())]
    by_place = all(end.isdigit() for end in ends)
    for index, site in enumerate(listing.sites):
        if by_place:
            site.attributes |= Entry(site.blame, [("id", str(index))]).attributes
        elif "name" in site.attributes:
            site.attributes["id"] = site.attributes["name"]


def _entry(node: Node) -> Entry:
    def blame(problem: str, name: str) -> FormatError:
        return (node.entries().get(name) or node).error(problem)

    if isinstance(node.value, str):
        return Entry(lambda problem, _: node.error(problem), [("id", node.value)])
    if not isinstance(node.value, dict):
        raise node.error("must be keys and values, not a list")
    return Entry(blame, _attributes(node.value))


def _attributes(values: dict[str, Tree]) -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        if isinstance(value, str):
            yield name, "" if isinstance(value, Null) and value == "~" else value
        elif isinstance(value, list):
            items = [item for item in value if isinstance(item, str)]
            if attribute_key(name) in _POSITIONS:
                yield from zip(("pos_x", "pos_y"), items, strict=False)
            else:
                yield name, "|".join(items)
        else:
            inner = [(key, item) for key, item in value.items() if isinstance(item, str)]
            prefix = "label:" if attribute_key(name) == "labels" else f"{name}."
            yield from ((prefix + key, item) for key, item in inner)
