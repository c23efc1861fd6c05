"""The attribute names that the importer understands, as `attribute_key` spells them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple


class Quantity(NamedTuple):
    units: Mapping[str, float]
    """The worth of each unit in ours."""
    keys: Mapping[str, str | None]
    """Each attribute that gives this quantity, with the unit in its name."""


def _quantity(stems: Iterable[str], units: Mapping[str, float], **alone: str) -> Quantity:
    keys: dict[str, str | None] = dict(alone)
    for stem in stems:
        keys |= {stem + unit: unit for unit in units} | {stem: None}
    return Quantity(units, keys)


_RATES = {"bps": 1e-6, "bits": 1e-6} | {
    prefix + ending: worth
    for prefix, worth in (("k", 1e-3), ("m", 1.0), ("g", 1e3), ("t", 1e6))
    for ending in ("bps", "bits", "bit", "bs", "")
}
_TIMES = {"ms": 1.0, "us": 1e-3, "\u03bcs": 1e-3, "s": 1e3}
_LENGTHS = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "miles": 1.609344}

SPEED = _quantity(
    ("capacity", "bandwidth", "bw", "speed", "linkspeed"),
    _RATES,
    linkspeedraw="bps",
    mbps="mbps",
    gbps="gbps",
    mbits="mbps",
    gbits="gbps",
    slotmbps="mbps",
)
RTT = _quantity(("rtt",), _TIMES)
DELAY = _quantity(("latency", "delay"), _TIMES)
LENGTH = _quantity(("length", "distance", "dist"), _LENGTHS, km="km")

LATITUDE = ("latitude", "lat")
LONGITUDE = ("longitude", "lon", "lng", "long")
TRACKING_AREA = ("tac", "trackingarea", "trackingareacode")
ROLE = ("role", "roles")
MIPS = ("mips", "servermips")
PRBS = ("prbs", "slotprbs")

SITE_KEYS = ("id", "site", "siteid", "node", "nodeid", "name", "sitename", "label")
LINK_IDS = ("id", "link", "linkid")
ENDS = (
    ("a", "b"),
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("sitea", "siteb"),
    ("site1", "site2"),
    ("nodea", "nodeb"),
    ("node1", "node2"),
    ("aend", "bend"),
    ("aend", "zend"),
)

LINK_NUMBERS = (*SPEED.keys, *RTT.keys, *DELAY.keys, *LENGTH.keys)
SITE_NUMBERS = (*LATITUDE, *LONGITUDE, *MIPS, *PRBS, "maxvms")
LINK_COLUMNS = (*LINK_NUMBERS, "state")
SITE_COLUMNS = (*SITE_NUMBERS, *TRACKING_AREA, *ROLE, "server", "basestation")
