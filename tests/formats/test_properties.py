"""Seeded properties of every parser."""

import json
import random
import string
from collections import Counter
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from fiveguard import v1
from fiveguard_server.formats.documents import dump_json, dump_yaml, parse_slice, parse_substrate
from fiveguard_server.formats.errors import FormatError
from fiveguard_server.formats.profiles import convert_profile
from fiveguard_server.formats.scalars import parse_number
from fiveguard_server.formats.text import decode
from fiveguard_server.formats.topology.importer import build_substrate
from fiveguard_server.formats.topology.options import ImportOptions
from fiveguard_server.formats.topology.readers.detect import parse_listing
from fiveguard_server.formats.tree import parse_tree
from fiveguard_server.validation import spec_faults, substrate_faults
from tests.support.doc_commands import ROOT
from tests.support.topologies import WRITERS, fibres

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)
TRICKY = ["no", "007", "1.10", "null", "~", "a: b", "- x", "#", "<<", "*a", "e\u0301", " x", "1e3"]
ALPHABET = string.printable + "\0\x1b\x7f\x85\xa0\xe9\u0301\u2028\ufeff\uffff\u6771\U0001f4e1"
texts = st.sampled_from(TRICKY) | st.text(ALPHABET, min_size=1, max_size=8)
numbers = st.floats(allow_nan=False, allow_infinity=False)
links = st.builds(
    v1.Link,
    id=texts,
    slot_mbps=st.lists(numbers, max_size=3),
    labels=st.dictionaries(texts, texts, max_size=6),
    state=st.sampled_from(v1.ResourceState.values()),
)
NAMES = ["no", "007", "1.10", "Köln", "R&D", 'x"y', "p,q", "<b>", "None", "東京", "a", "b", "s;t"]
DAMAGE = [*"[]{}()<>\"'&*#:,;|-=\n\t\\", "", "1e999", "-1", "null", "\x1b", "\u2028", "[]", "{}"]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(DAMAGE) + text[at + rng.choice((0, 1, 4, 30)) :]
    return text


def import_text(text, name):
    return build_substrate(parse_listing(text, name), ImportOptions()).substrate


@seeded
@given(st.lists(links, min_size=1, max_size=3), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_any_substrate_reads_back_as_it_was_written(some_links, encoding):
    substrate = v1.Substrate(links=some_links, policy={"min_gain": 0})
    for text in (dump_yaml(substrate), dump_json(substrate)):
        data = text.replace("\n", "\r\n").encode(encoding)
        assert parse_substrate(parse_tree(decode(data, "f"), "f")) == substrate


@seeded
@given(links)
def test_written_yaml_means_the_same_to_another_parser(link):
    loaded = yaml.safe_load(dump_yaml(link))
    assert (loaded["id"], loaded.get("labels", {})) == (link.id, dict(link.labels))
    assert loaded.get("slot_mbps", []) == list(link.slot_mbps)


@seeded
@given(st.integers(0, 10**13), st.sampled_from([",.", ".,", " ,", "'.", "_."]))
def test_a_number_survives_any_grouping(cents, marks):
    text = f"{cents // 100:,}.{cents % 100:02}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == cents / 100


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_exactly_the_fibres_that_were_listed(name):
    for seed in range(40):
        rng = random.Random(seed)
        names = rng.sample(NAMES, rng.randint(2, 8))
        ends = [sorted(rng.sample(range(len(names)), 2)) for _ in range(rng.randint(1, 12))]
        real = [(a, b, rng.randint(1, 400) * 1000) for a, b in ends]
        listed = real + [(b, a, mbps) for a, b, mbps in real] * (seed % 2) + [(0, 0, 1)]
        rng.shuffle(listed)
        substrate = import_text(WRITERS[name](names, listed), name)
        found = Counter((frozenset((it.a, it.b)), it.slot_mbps[0]) for it in fibres(substrate))
        assert found == Counter((frozenset((names[a], names[b])), it) for a, b, it in real), seed
        assert substrate_faults(substrate) == [], seed


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_topology_is_refused_or_gives_a_valid_substrate(name):
    text = WRITERS[name](NAMES[:4], [(0, 1, 1000), (1, 2, 2000), (2, 3, 5000)])
    for seed in range(250):
        with suppress(FormatError):
            substrate = import_text(damaged(text, random.Random(seed)), name)
            assert substrate_faults(substrate) == [], seed


@pytest.mark.parametrize("dump", [dump_yaml, dump_json])
def test_a_damaged_slice_is_refused_or_is_valid(dump):
    text = dump(parse_slice(parse_tree((ROOT / "examples/slices/factory.yaml").read_text(), "f")))
    for seed in range(250):
        with suppress(FormatError):
            tree = parse_tree(damaged(text, random.Random(seed)), "f")
            assert spec_faults(parse_slice(tree, spec_faults)) == [], seed


def test_a_damaged_profile_is_refused_or_gives_a_valid_slice():
    profile = json.loads((ROOT / "examples/import/service-profile.json").read_text())
    keys = [*profile, "sNSSAI", "sST", "sd", "isolationLevel", "coverageAreaTAList", "serviceType"]
    values = [None, True, -1, 0, 1.5, "x y", "{", [], [[]], [{}], {"a": {}}, {"sst": []}, [None, 2]]
    for seed in range(150):
        rng = random.Random(seed)
        changes = {key: rng.choice(values) for key in rng.sample(keys, 2)}
        with suppress(FormatError):
            assert spec_faults(convert_profile(profile | changes).spec) == [], seed


def test_a_converted_slice_never_promises_less_than_its_profile_asks():
    terms = {"shared": 0, "NONE": 0, "non-shared": 1, "Logical": 1, "physical": 2}
    for seed in range(100):
        rng = random.Random(seed)
        asked = rng.choices(list(terms), k=2)
        down, up, kbps = rng.uniform(0.1, 50), rng.uniform(0.1, 50), rng.randint(1, 10**7)
        areas = rng.sample(range(1000), rng.randint(1, 7))
        subnet = {"resourceSharingLevel": asked[0], "coverageAreaTAList": areas}
        spec = convert_profile(
            {
                "sst": rng.randint(1, 5),
                "isolationLevel": asked[1],
                "rANSliceSubnetProfile": subnet | {"dLLatency": down, "uLLatency": up},
                "dLThptPerSlice": {"guaThpt": kbps},
            }
        ).spec
        access = [path for path in spec.paths if path.id.startswith("access")]
        assert spec.isolation == v1.ISOLATION_LEVEL_L0 + max(terms[term] for term in asked)
        assert all(0 < path.max_rtt_ms <= down + up for path in access)
        assert sum(path.mbps for path in access) == pytest.approx(kbps / 1000)
        assert sum(unit.prbs for unit in spec.radio_units) >= kbps / 1000
        assert [unit.selector.labels["tac"] for unit in spec.radio_units] == list(map(str, areas))
        assert spec_faults(spec) == []
