"""Reads each link's speed and round-trip time, and fills in those that a file lacks."""

import math
import re
import statistics
from collections import Counter
from dataclasses import dataclass

from fiveguard_server.formats.errors import quoted
from fiveguard_server.formats.scalars import parse_number
from fiveguard_server.formats.topology.geography import Geography
from fiveguard_server.formats.topology.listing import Attribute, Entry, Listing, attribute_key
from fiveguard_server.formats.topology.options import (
    DEFAULT_LINK_MBPS,
    DEFAULT_LINK_RTT_MS,
    LOCAL_RTT_MS,
    ImportOptions,
)
from fiveguard_server.formats.topology.sites import Site
from fiveguard_server.formats.topology.vocabulary import DELAY, LENGTH, RTT, SPEED, Quantity
from fiveguard_server.formats.wording import amount, count, some

_WITH_UNIT = re.compile(r"(.{0,100}[0-9.])\s*([^\W\d_]{1,8}(?:/s)?)")
_LARGEST = 1e15
_LARGEST_BARE_MBPS = 1e7
_SAME_LENGTH = 0.02


@dataclass(slots=True)
class Fibre:
    a: Site
    b: Site
    entry: Entry
    id: str | None
    mbps: float | None = None
    rtt_ms: float | None = None
    rtt_from: str = ""

    @property
    def ends(self) -> str:
        return f"{self.a.name}--{self.b.name}"


def read_amount(attribute: Attribute, text: str | None = None) -> float:
    marks = attribute.decimal_marks
    number = attribute.parse(lambda whole: parse_number(text or whole, marks))
    if not 0 <= number <= _LARGEST:
        raise attribute.error(f"must be from 0 to 1e15, not {quoted(attribute.text)}")
    return number


class Meter:
    def __init__(self, listing: Listing, geography: Geography, options: ImportOptions) -> None:
        self._notes = listing.notes
        self._geography = geography
        self._options = options
        self._speed_unit = options.speed_unit or listing.speed_unit
        self._assumed: dict[str, str] = {}

    def measure(self, fibres: list[Fibre]) -> None:
        lengths = [self._read(fibre) for fibre in fibres]
        if self._measured_on_a_drawing(fibres, lengths):
            self._notes.append("the lengths were worked out from those coordinates, and not used")
            lengths = [None] * len(fibres)
        places = self._geography.places
        for fibre, km in zip(fibres, lengths, strict=True):
            origin = "length"
            if km is None and fibre.a in places and fibre.b in places:
                km, origin = places[fibre.a].km_to(places[fibre.b]), "great-circle distance"
            if fibre.rtt_ms is None and km is not None:
                per_km = self._options.rtt_ms_per_km
                fibre.rtt_ms = max(LOCAL_RTT_MS, km * per_km)
                fibre.rtt_from = f"{origin} at {amount(per_km)} ms a km"
        self._notes += [f"{quoted(name)} has no unit; {it}" for name, it in self._assumed.items()]

    def fill_gaps(self, fibres: list[Fibre]) -> None:
        """Runs once the links are merged, so that it counts fibres."""
        speeds = [fibre.mbps for fibre in fibres if fibre.mbps is not None]
        times = [fibre.rtt_ms for fibre in fibres if fibre.rtt_ms is not None]
        if speeds:
            self._notes.append(f"speed from the file: {_span(speeds, 'Mbit/s')}")
        if lacking := [fibre for fibre in fibres if fibre.mbps is None]:
            mbps = self._options.link_mbps or min(filter(None, speeds), default=DEFAULT_LINK_MBPS)
            why = ", the slowest given" if any(speeds) and not self._options.link_mbps else ""
            self._assume(
                f"speed assumed: {amount(mbps)} Mbit/s{why} (--link-mbps)", lacking, fibres
            )
            for fibre in lacking:
                fibre.mbps = mbps
        for origin in Counter(fibre.rtt_from for fibre in fibres if fibre.rtt_from):
            alike = [fibre.rtt_ms or 0.0 for fibre in fibres if fibre.rtt_from == origin]
            self._notes.append(f"RTT from {origin}: {_span(alike, 'ms')}")
        if lacking := [fibre for fibre in fibres if fibre.rtt_ms is None]:
            rtt, why = self._options.link_rtt_ms, ""
            if rtt is None:
                rtt = statistics.median(times) if times else DEFAULT_LINK_RTT_MS
                why = ", the median of the others" if times else ""
            self._assume(f"RTT assumed: {amount(rtt)} ms{why} (--link-rtt-ms)", lacking, fibres)
            for fibre in lacking:
                fibre.rtt_ms = rtt

    def _assume(self, what: str, lacking: list[Fibre], fibres: list[Fibre]) -> None:
        which = f": {some([it.ends for it in lacking])}" if len(lacking) < len(fibres) else ""
        self._notes.append(f"{what}, for {count(len(lacking), 'link')}{which}")

    def _read(self, fibre: Fibre) -> float | None:
        """Sets what the file gives outright, and returns the length."""
        entry, ignore = fibre.entry, self._options.ignore
        if "speed" not in ignore:
            fibre.mbps = self._speed(entry)
        if "rtt" not in ignore:
            if (rtt := self._quantity(entry, RTT, "ms")) is not None:
                fibre.rtt_ms, fibre.rtt_from = rtt, "the file"
            elif (delay := self._quantity(entry, DELAY, "ms")) is not None:
                fibre.rtt_ms, fibre.rtt_from = 2 * delay, "twice the file's one-way delay"
        return None if "length" in ignore else self._quantity(entry, LENGTH, "km")

    def _speed(self, entry: Entry) -> float | None:
        # The Topology Zoo splits a speed in two, and repeats it in bit/s where it is a number.
        if unit := entry.take("linkspeedunits"):
            speed = entry.take("linkspeed")
            if speed and "linkspeedraw" not in entry.attributes and speed.text[-1].isdigit():
                lowest = re.split(r"(?<=[0-9])\s*-", speed.text.lstrip("<>~"))[0]
                entry.attributes["linkspeed"] = [speed._replace(text=f"{lowest} {unit.text}")]
        return self._quantity(entry, SPEED, "mbps")

    def _quantity(self, entry: Entry, quantity: Quantity, our_unit: str) -> float | None:
        found: tuple[Attribute, float] | None = None
        for key in [key for key in entry.attributes if key in quantity.keys]:
            if (attribute := entry.take_value(key)) is None:
                continue
            value = self._convert(attribute, quantity, quantity.keys[key], our_unit)
            if found and not math.isclose(value, found[1], rel_tol=0.01):
                raise attribute.error(f"disagrees with {quoted(found[0].name)}; keep one")
            found = found or (attribute, value)
        return found[1] if found else None

    def _convert(self, given: Attribute, quantity: Quantity, unit: str | None, ours: str) -> float:
        text = given.text
        if match := _WITH_UNIT.fullmatch(text):
            text, unit = match[1], attribute_key(match[2])
            if unit not in quantity.units or re.search("[kKMGT]B/s", match[2]):
                raise given.error(f"{quoted(match[2])} is not a known unit; give it in {ours}")
        number = read_amount(given, text)
        if unit is None and quantity is SPEED:
            unit = self._speed_unit
            if unit is None and number >= _LARGEST_BARE_MBPS:
                fix = "say which with --speed-unit, such as --speed-unit bps"
                raise given.error(f"{text} has no unit, and is too large for Mbit/s; {fix}")
        if unit is None:
            taken = "Mbit/s (--speed-unit)" if quantity is SPEED else ours
            self._assumed[given.name] = f"taken as {taken}"
        return number * quantity.units[unit or ours]

    def _measured_on_a_drawing(self, fibres: list[Fibre], lengths: list[float | None]) -> bool:
        """TopoHub gives great-circle lengths even between pixels."""
        drawn = self._geography.drawn
        alike = [
            math.isclose(km, drawn[fibre.a].km_to(drawn[fibre.b]), rel_tol=_SAME_LENGTH)
            for fibre, km in zip(fibres, lengths, strict=True)
            if km and fibre.a in drawn and fibre.b in drawn
        ]
        return sum(alike) > len(alike) / 2


def _span(values: list[float], unit: str) -> str:
    low, high = amount(min(values)), amount(max(values))
    return f"{count(len(values), 'link')}, {low if low == high else f'{low} to {high}'} {unit}"
