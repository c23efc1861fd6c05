"""Writes one network in every topology format, sharing no code with the readers."""

import csv
import io
import json
from xml.sax.saxutils import escape


def graphml(names, links):
    """`links` are (index, index, Mbit/s)."""
    return "\n".join(
        [
            '<?xml version="1.0" encoding="utf-8"?>',
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
            '<key id="d0" for="node" attr.name="label"/>',
            '<key id="d1" for="edge" attr.name="LinkSpeedRaw"/>',
            '<graph edgedefault="undirected">',
            *(
                f'<node id="{index}"><data key="d0">{escape(name)}</data></node>'
                for index, name in enumerate(names)
            ),
            *(
                f'<edge source="{a}" target="{b}"><data key="d1">{mbps * 1e6}</data></edge>'
                for a, b, mbps in links
            ),
            "</graph></graphml>",
        ]
    )


def gml(names, links):
    texts = [escape(name, {'"': "&quot;"}) for name in names]
    nodes = [f'node [ id {index} label "{text}" ]' for index, text in enumerate(texts)]
    edges = [f"edge [\n source {a} target {b}\n mbps {mbps} ]" for a, b, mbps in links]
    return "\n".join(['Creator "test"', "graph [", *nodes, *edges, "]"])


def node_link(names, links):
    nodes = [{"id": index, "name": name} for index, name in enumerate(names)]
    edges = [{"source": a, "target": b, "capacity_gbps": mbps / 1000} for a, b, mbps in links]
    return json.dumps({"directed": False, "multigraph": True, "nodes": nodes, "edges": edges})


def sndlib_xml(names, links):
    texts = [escape(name, {'"': "&quot;"}) for name in names]
    return "\n".join(
        [
            '<network xmlns="http://sndlib.zib.de/network"><meta><unit>KBITPERSEC</unit></meta>',
            "<networkStructure><nodes>",
            *(f'<node id="{text}"/>' for text in texts),
            "</nodes><links>",
            *(
                f'<link id="L{index}"><source>{texts[a]}</source><target>{texts[b]}</target>'
                f"<preInstalledModule><capacity>{mbps * 1000}</capacity>"
                "</preInstalledModule></link>"
                for index, (a, b, mbps) in enumerate(links)
            ),
            "</links></networkStructure></network>",
        ]
    )


def sndlib_native(names, links):
    rows = [
        f"  L{index} ( {names[a]} {names[b]} ) {mbps}.00 0.00 0.00 1.00 ( 155.00 9.00 )"
        for index, (a, b, mbps) in enumerate(links)
    ]
    head = "?SNDlib native format; type: network; version: 1.0"
    return "\n".join([head, "NODES (", *names, ")", "LINKS (", *rows, ")"])


def links_csv(names, links, delimiter=","):
    text = io.StringIO()
    rows = [(names[a], names[b], mbps) for a, b, mbps in links]
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([("From", "To", "Speed (Mbit/s)"), *rows])
    return text.getvalue()


WRITERS = {
    "net.graphml": graphml,
    "net.gml": gml,
    "net.json": node_link,
    "net.xml": sndlib_xml,
    "net.txt": sndlib_native,
    "net.csv": links_csv,
}


def fibres(substrate):
    """The links between sites, without those that attach servers and base stations."""
    sites = {switch.id for switch in substrate.switches}
    return [link for link in substrate.links if {link.a, link.b} <= sites]
