"""Finds a profile's attributes wherever a request has wrapped them."""

import difflib
import re
from collections import defaultdict
from typing import NamedTuple

from fiveguard_server.formats.errors import FormatError, quoted
from fiveguard_server.formats.scalars import plain_forms
from fiveguard_server.formats.tree import Node

# Each group's spellings in TS 28.541, ONAP and GSMA NG.116.
_SPELLINGS = {
    "id": "serviceProfileId sliceProfileId",
    "snssai": "sNSSAI sNSSAIList nssai",
    "sst": "sST sliceServiceType",
    "sd": "sD sliceDifferentiator",
    "service_type": "serviceType sliceType",
    "mission_critical": "missionCriticalSupport missionCritical",
    "isolation": "resourceSharingLevel networkSliceSharingIndicator sharingLevel sharingPolicy "
    "isolationLevel isolation physicalIsolation logicalIsolation "
    "isolationLevelPhysicalIsolation isolationLevelLogicalIsolation",
    "latency": "latency e2eLatency",
    "dl_latency": "dLLatency",
    "ul_latency": "uLLatency",
    "dl_slice": "dLThptPerSlice dLThptPerSliceSubnet",
    "ul_slice": "uLThptPerSlice uLThptPerSliceSubnet uLThptPerSlic",
    "dl_ue": "dLThptPerUE",
    "ul_ue": "uLThptPerUE",
    "dl_experienced": "expDataRateDL",
    "ul_experienced": "expDataRateUL",
    "ues": "maxNumberofUEs",
    "activity": "activityFactor",
    "areas": "coverageAreaTAList",
    "places": "coverageArea coverageAreas coverageAreaList",
}
# These say who sent a request, and ask nothing of the slice.
_ENVELOPE = (
    "id idx name description userLabel serviceInvariantUuid serviceUuid globalSubscriberId "
    "servAttrCom objectClass objectInstance"
)
# Real attributes that look like slips for those above.
_LOOKALIKES = ("missioncriticalservicesupport", "snssaiid", "servicetypeid")
_CHARACTERISTIC = frozenset(("name", "value", "valuetype", "id", "type"))
_MOST_VALUES = 10_000
_PROFILE_LISTS = re.compile(r"(service|slice)profile(s|list)?")
_SUBNET = re.compile(r"(ran|an|cn|tn)slice(subnet)?profile")
_ABOUT_ISOLATION = re.compile(r"isolat|sharing(?!group)")


def key_of(name: str) -> str:
    """Without case, punctuation or a YANG module's prefix."""
    return re.sub(r"[\W_]+", "", re.sub(r"^_3gpp[\w-]*:", "", plain_forms(name))).casefold()


_NAMES = {key_of(name): name for names in _SPELLINGS.values() for name in names.split()}
_GROUPS = {key_of(name): group for group, names in _SPELLINGS.items() for name in names.split()}
_SILENT = frozenset(map(key_of, _ENVELOPE.split()))


class Given(NamedTuple):
    name: str
    node: Node
    subnet: str
    """`ran`, `cn` or `tn`; empty for the whole slice."""


class Attributes:
    """What a profile gives, by group, and what was made of it."""

    def __init__(self, root: Node, pick: int | None) -> None:
        self.root = root
        self.notes: list[str] = []
        self._not_honoured: list[str] = []
        self._given: dict[str, list[Given]] = defaultdict(list)
        self._pick = pick
        self._picked = False
        self._visited = 0
        self._not_honoured += self._walk(root, "")[1]
        if not self._given:
            raise root.error("holds no ServiceProfile or SliceProfile attribute, such as sST")
        if pick not in (None, 1) and not self._picked:
            raise root.error(f"holds one profile, so there is no number {pick}")

    def take(self, group: str) -> list[Given]:
        """What is never taken is reported as not honoured."""
        return self._given.pop(group, [])

    def decline(self, name: str, why: str) -> None:
        self._not_honoured.append(f"{name} ({why})")

    def not_honoured(self) -> list[str]:
        left = [given.name for group in self._given.values() for given in group]
        return sorted({*self._not_honoured, *left}, key=str.casefold)

    def _walk(self, node: Node, subnet: str) -> tuple[bool, list[str]]:
        """Whether anything here is understood, and the names of what is not."""
        self._visited += 1
        if self._visited > _MOST_VALUES:
            raise self.root.error(f"holds more than {_MOST_VALUES:,} values, a profile's limit")
        if isinstance(node.value, str):
            return False, []
        understood = False
        unknown: list[str] = []
        if isinstance(node.value, list):
            for item in node.items():
                inside, names = self._walk(item, subnet)
                understood, unknown = understood or inside, unknown + names
            return understood, unknown
        seen = set()
        for name, child in _entries(node):
            key = key_of(name)
            if key in seen and key in _GROUPS:
                raise child.error(f"{quoted(name)} is given twice, in two spellings; keep one")
            seen.add(key)
            if child.is_null or child.value in ("", [], {}) or key == "servattrcom":
                continue
            if key in _GROUPS:
                self._given[_GROUPS[key]].append(Given(name, child, subnet))
                understood = True
                continue
            if _PROFILE_LISTS.fullmatch(key):
                child = self._one_profile(child.embedded())
            part = _SUBNET.fullmatch(key)
            inside, names = self._walk(child, part[1].replace("ran", "an") if part else subnet)
            if inside:
                understood = True
                unknown += names
            elif key not in _SILENT:
                _refuse_slip(key, child)
                unknown.append(name)
        return understood, unknown

    def _one_profile(self, node: Node) -> Node:
        profiles = node.items()
        if len(profiles) < 2:
            return node
        if self._pick is None or not 1 <= self._pick <= len(profiles):
            fix = f"choose one with --pick, from 1 to {len(profiles)}"
            raise node.error(f"holds {len(profiles)} profiles; {fix}")
        self._picked = True
        return profiles[self._pick - 1]


def _entries(node: Node) -> list[tuple[str, Node]]:
    """A TM Forum order gives each attribute as a name and a value."""
    name, value = node.get("name"), node.get("value")
    keys = set(map(key_of, node.entries()))
    if name and value and isinstance(name.value, str) and keys <= _CHARACTERISTIC:
        inner = value.get("serviceCharacteristicValue") or value.get("alias") or value.get("value")
        return [(name.value, inner or value)]
    return list(node.entries().items())


def _refuse_slip(key: str, node: Node) -> None:
    """Unknown attributes are only listed, but a slip for a known one would weaken the slice."""
    close = difflib.get_close_matches(key[:100], _NAMES, n=1, cutoff=0.85) if len(key) > 4 else []
    if close and key not in _LOOKALIKES:
        raise _slip(node, _NAMES[close[0]])
    if _ABOUT_ISOLATION.search(key):
        raise _slip(node, "isolationLevel" if "isolat" in key else "resourceSharingLevel")


def _slip(node: Node, meant: str) -> FormatError:
    return node.error(f"unknown attribute; did you mean {meant!r}? If not, remove it")
