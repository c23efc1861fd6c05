"""Decides which coordinates are places on Earth, and measures between them."""

import math
from typing import NamedTuple

from fiveguard_server.formats.scalars import parse_number
from fiveguard_server.formats.topology.listing import Attribute, Listing
from fiveguard_server.formats.topology.sites import Site
from fiveguard_server.formats.topology.vocabulary import LATITUDE, LONGITUDE
from fiveguard_server.formats.wording import count, some

_EARTH_RADIUS_KM = 6371.0
_FEWEST_ON_A_GRID = 8


class Point(NamedTuple):
    longitude: float
    latitude: float

    @property
    def on_earth(self) -> bool:
        return abs(self.longitude) <= 180 and abs(self.latitude) <= 90

    def km_to(self, other: "Point") -> float:
        """Along the great circle."""
        x1, y1, x2, y2 = map(math.radians, (*self, *other))
        across = math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
        haversine = math.sin((y2 - y1) / 2) ** 2 + across
        return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, max(0.0, haversine))))


class Geography(NamedTuple):
    places: dict[Site, Point]
    drawn: dict[Site, Point]
    """Positions in a drawing, which say nothing of distance."""


def locate(sites: list[Site], listing: Listing) -> Geography:
    named, positions = {}, {}
    for site in sites:
        take = site.entry.take_value
        position = _point(take("posx"), take("posy"))
        if point := _point(take(*LONGITUDE), take(*LATITUDE)):
            named[site] = point
        elif position:
            positions[site] = position
    drawn: dict[Site, Point] = {}
    if positions and (why := listing.unreal_coordinates or _why_drawn(list(positions.values()))):
        listing.notes.append(f"the coordinates are not real, and were not used: {why}")
        drawn, positions = positions, {}
    points = named | positions
    # (0, 0) is open sea: it is what a failed look-up leaves.
    places = {site: point for site, point in points.items() if point.on_earth and any(point)}
    if unreal := [site.name for site in points if site not in places]:
        what = f"{count(len(unreal), 'site')} with coordinates out of range or (0, 0)"
        listing.notes.append(f"{what}, which were not used: {some(unreal)}")
    return Geography(places, drawn)


def _point(x: Attribute | None, y: Attribute | None) -> Point | None:
    return Point(x.parse(_degrees), y.parse(_degrees)) if x and y else None


def _degrees(text: str) -> float:
    # No coordinate has thousands, so a comma is the decimal mark.
    return parse_number(text.removesuffix("\xb0").replace(",", "."))


def _why_drawn(points: list[Point]) -> str | None:
    values = [value for point in points for value in point]
    if not all(point.on_earth for point in points):
        return "some are out of range for longitude and latitude"
    if all(abs(value) <= 1 for value in values):
        return "all lie from -1 to 1, as in a layout"
    if len(points) >= _FEWEST_ON_A_GRID and all(value.is_integer() for value in values):
        return "all are whole numbers, as on a grid"
    if len(points) > 2 and len(set(points)) == 1:
        return "all are the same"
    return None
