"""How fast and how much: a profile's latency as an RTT, and its throughput in Mbit/s."""

from collections import defaultdict
from typing import NamedTuple

from fiveguard_server.formats.profiles.attributes import Attributes, Given
from fiveguard_server.formats.tree import Node
from fiveguard_server.formats.wording import amount

_KBPS_PER_MBPS = 1000
_LARGEST = 1e15
_DIRECTIONS = {"dl": "downlink", "ul": "uplink"}


class Traffic(NamedTuple):
    """In Mbit/s, downlink and uplink together."""

    total: float
    """Shared among the radio units."""
    one_ue: float
    """What each radio unit must carry at least."""


def read_rtt(attributes: Attributes) -> float | None:
    """Downlink plus uplink latency. Subnets lie in series, so their budgets add up."""
    bounds: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    names = defaultdict(list)
    for group, ways in (("latency", "dl ul"), ("dl_latency", "dl"), ("ul_latency", "ul")):
        for given in attributes.take(group):
            if not (ms := _number(given.node)):
                attributes.decline(given.name, "0 is taken as no bound")
                continue
            names[given.subnet].append(given.name)
            for way in ways.split():
                bounds[given.subnet][way].append(ms)
    if not bounds:
        return None
    used = [""] if "" in bounds else list(bounds)
    for subnet in bounds.keys() - used:
        attributes.decline(f"{names[subnet][0]} of a subnet", "the end-to-end bound holds")
    down = sum(min(bounds[it].get("dl") or bounds[it]["ul"]) for it in used)
    up = sum(min(bounds[it].get("ul") or bounds[it]["dl"]) for it in used)
    latencies = f"{amount(down)} ms down and {amount(up)} ms up"
    attributes.notes.append(f"RTT {amount(down + up)} ms, from one-way latency of {latencies}")
    return down + up


def read_traffic(attributes: Attributes, active_ues: float | None) -> Traffic | None:
    totals, peaks = [], []
    counted = active_ues
    for way, direction in _DIRECTIONS.items():
        slice_least, slice_most = _rates(attributes, f"{way}_slice")
        ue_least, ue_most = _rates(attributes, f"{way}_ue")
        experienced = [_number(given.node) for given in attributes.take(f"{way}_experienced")]
        one_ue = max([ue_least or ue_most, *experienced])
        if slice_least:
            total, why = slice_least, "guaranteed for the slice"
        elif ue_least or (one_ue and active_ues):
            counted = counted or _active_ues(attributes)
            rate = one_ue if active_ues else ue_least
            total, why = rate * counted, f"{amount(rate)} for each of {amount(counted)} active UEs"
            if 0 < slice_most < total:
                total, why = slice_most, f"the slice's maximum, which is less than {why}"
        elif slice_most:
            total, why = slice_most, "the slice's maximum"
        else:
            total, why = 0.0, ""
        if total:
            attributes.notes.append(f"{direction} {amount(total)} Mbit/s: {why}")
        elif one_ue:
            each = "for one UE at a time in each radio unit (--active-ues for more)"
            attributes.notes.append(f"{direction} {amount(one_ue)} Mbit/s {each}")
        totals.append(total)
        peaks.append(one_ue)
    return Traffic(sum(totals), sum(peaks)) if any(totals + peaks) else None


def _active_ues(attributes: Attributes) -> float:
    ues = max((_number(given.node) for given in attributes.take("ues")), default=0.0)
    if not ues:
        attributes.notes.append("no maxNumberofUEs, so one UE is assumed (--active-ues)")
        return 1.0
    percent = max(map(_percent, attributes.take("activity")), default=0.0) or 100.0
    return max(1.0, ues * percent / 100)


def _percent(given: Given) -> float:
    if (percent := _number(given.node)) > 100:
        raise given.node.error("is a percentage, so it must be from 0 to 100")
    return percent


def _rates(attributes: Attributes, group: str) -> tuple[float, float]:
    """The guaranteed and the maximum rate in Mbit/s; 0 where there is none."""
    least = most = 0.0
    for given in attributes.take(group):
        for node in given.node.items():
            if isinstance(node.value, str):
                attributes.notes.append(
                    f"{given.name} is a bare number; taken as guaThpt, in kbit/s"
                )
                least = max(least, _number(node))
                continue
            fields = node.record(("guaThpt", "maxThpt", "servAttrCom", "idx"))
            guaranteed, maximum = (
                _number(fields[key]) if key in fields else 0.0 for key in ("guaThpt", "maxThpt")
            )
            if 0 < maximum < guaranteed:
                raise fields["maxThpt"].error("is below guaThpt; correct one of them")
            if guaranteed and maximum > guaranteed:
                attributes.decline(f"{given.name}.maxThpt", "only guaThpt is reserved")
            least, most = max(least, guaranteed), max(most, maximum)
    return least / _KBPS_PER_MBPS, most / _KBPS_PER_MBPS


def _number(node: Node) -> float:
    if not 0 <= (number := node.number()) <= _LARGEST:
        raise node.error("must be from 0 to 1e15")
    return number
