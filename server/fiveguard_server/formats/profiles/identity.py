"""Which slice a profile describes: its S-NSSAI, kind of service and tracking areas."""

import re
from typing import NamedTuple

from fiveguard_server.formats.errors import quoted
from fiveguard_server.formats.profiles.attributes import Attributes, Given, key_of
from fiveguard_server.formats.profiles.template import MISSION_CRITICAL
from fiveguard_server.formats.scalars import likely_fix, parse_boolean
from fiveguard_server.formats.tracking_areas import tracking_area
from fiveguard_server.formats.tree import Node

_SSTS = {"eMBB": 1, "uRLLC": 2, "mMTC": 3, "MIoT": 3, "V2X": 4, "HMTC": 5, MISSION_CRITICAL: 5}
_SST_KEYS = {key_of(name): sst for name, sst in _SSTS.items()}
_SUPPORT = {"supported": True, "missioncritical": True}
_SUPPORT |= {"notsupported": False, "nonmissioncritical": False}
_SD_DIGITS = 6
_SEPARATORS = re.compile(r"[|,;\s\[\]\"']+")
_CODE = re.compile(r"[0-9]{1,8}(\.0)?|[0-9A-Fa-f]{4}|[0-9A-Fa-f]{6}")


class Identity(NamedTuple):
    sst: int | None
    sd: str
    mission_critical: bool


def read_identity(attributes: Attributes) -> Identity:
    pairs = [_snssai(node) for given in attributes.take("snssai") for node in _list(given.node)]
    named = attributes.take("sst")
    ssts = [_sst(given.node, given.node.text()) for given in named]
    sds = [given.node.text().strip() for given in attributes.take("sd")]
    sst, sd = next(iter(pairs), (next(iter(ssts), None), next(iter(sds), "")))
    # Several S-NSSAIs are a list to choose from, but two SSTs for one are a contradiction.
    for given, other in zip(named, ssts, strict=True):
        if other != sst and "[" not in given.node.field:
            raise given.node.error(f"is SST {other}, but the S-NSSAI has SST {sst}; correct one")
    if len(set(pairs)) > 1 or len(set(ssts) - {sst}) > 0 or len(set(sds)) > 1:
        attributes.decline("further S-NSSAIs", "a slice has one, so the first was taken")
    critical = any(_supported(given) for given in attributes.take("mission_critical"))
    for given in attributes.take("service_type"):
        key = key_of(given.node.value) if isinstance(given.node.value, str) else ""
        if key == key_of(MISSION_CRITICAL):
            critical = True
        elif key in _SST_KEYS and sst not in (None, _SST_KEYS[key]):
            attributes.decline(given.name, f"SST {sst} says otherwise")
        elif key in _SST_KEYS:
            sst = _SST_KEYS[key]
    return Identity(sst, _differentiator(sd or next(iter(sds), ""), attributes), critical)


def read_areas(attributes: Attributes) -> list[str]:
    """Tracking area codes, as typed, each once."""
    areas = [code for given in attributes.take("areas") for code in _codes(given.node)]
    for given in attributes.take("places"):
        texts = [node.value for node in _list(given.node)]
        codes = [code for text in texts for code in _SEPARATORS.split(str(text)) if code]
        if all(_CODE.fullmatch(code) for code in codes):
            areas += map(tracking_area, codes)
        else:
            attributes.decline(given.name, "only tracking area codes select base stations")
    return list(dict.fromkeys(areas))


def _list(node: Node) -> list[Node]:
    return [item for item in node.items() if not item.is_null]


def _codes(node: Node) -> list[str]:
    codes: list[str] = []
    for item in _list(node):
        if isinstance(item.value, dict):
            if (tac := item.get("tac") or item.get("nrTac")) is None:
                raise item.error("names no tracking area; add `tac`")
            item = tac
        codes += item.parse(_split_codes)
    return codes


def _split_codes(text: str) -> list[str]:
    return [tracking_area(code) for code in _SEPARATORS.split(text) if code]


def _snssai(node: Node) -> tuple[int, str]:
    if isinstance(node.value, dict):
        node = node.get("snssai") or node
    if isinstance(node.value, dict):
        fields = node.record(("sst", "sd", "idx"), required=("sst",))
        sd = fields["sd"].text().strip() if "sd" in fields else ""
        return _sst(fields["sst"], fields["sst"].text()), sd
    text = node.text().strip()
    if re.fullmatch(r"[0-9A-Fa-f]{8}", text):
        return int(text[:2], 16), text[2:]
    sst, sd = [*re.split("[-:/]", text, maxsplit=1), ""][:2]
    return _sst(node, sst), sd.strip()


def _sst(node: Node, text: str) -> int:
    if number := re.fullmatch(r"\s*([0-9]{1,9})(?:\.0+)?\s*", text):
        if int(number[1]) > 255:
            raise node.error(f"an SST is from 0 to 255, not {quoted(text)}")
        return int(number[1])
    if key_of(text) not in _SST_KEYS:
        raise node.error(f"{quoted(text)} is not an SST number or name; {likely_fix(text, _SSTS)}")
    return _SST_KEYS[key_of(text)]


def _differentiator(typed: str, attributes: Attributes) -> str:
    sd = typed.removeprefix("0x")
    if not re.fullmatch(r"[0-9A-Fa-f]{0,6}", sd):
        attributes.decline("sd", f"{quoted(typed)} does not fit six hexadecimal digits")
        return ""
    if 0 < len(sd) < _SD_DIGITS:
        sd = sd.zfill(_SD_DIGITS)
        attributes.notes.append(f"sd {typed} is short of six hexadecimal digits; taken as {sd}")
    return sd


def _supported(given: Given) -> bool:
    node = given.node.get("support") or given.node
    if (key := key_of(node.text())) in _SUPPORT:
        return _SUPPORT[key]
    return node.parse(parse_boolean)
