"""Workload files and options: what they mean, and how bad ones are refused."""

from collections import Counter
from dataclasses import replace
from itertools import islice

import pytest

from fiveguard import v1
from fiveguard_server.cli.main import main
from fiveguard_server.cli.simulation.workload_file import read_workload
from fiveguard_server.formats.errors import FormatError
from fiveguard_server.lab.strategies import STRATEGIES
from fiveguard_server.scenarios.paper import paper_request
from fiveguard_server.scenarios.substrates import builtin_substrate

SLICE = "{isolation: L0, functions: [{id: f, mips: 10}]}"


def workload(tmp_path, text):
    (tmp_path / "video.yaml").write_text(SLICE)
    (tmp_path / "mix.yaml").write_text(text)
    return read_workload(tmp_path / "mix.yaml", builtin_substrate("synthetic"))


def test_a_mix_follows_its_shares_and_an_entry_overrides_the_defaults(tmp_path):
    mix = workload(
        tmp_path,
        f"""
        arrival_rate: 10
        deadline: 2s
        slices:
          - {{file: video.yaml, share: 3}}
          - {{spec: {SLICE}, name: brief, mean_lifetime: 1m, deadline: 250ms}}
          - {{file: video.yaml, name: never, share: 0}}
        """,
    )
    arrivals = list(islice(mix.arrivals(1), 1_000))
    seen = Counter((it.kind, it.deadline, it.lifetime is None) for it in arrivals)
    assert seen == pytest.approx({("video", 2, True): 750, ("brief", 0.25, False): 250}, abs=50)
    assert arrivals[-1].time == pytest.approx(100, rel=0.1)
    assert next(replace(mix, deadline=4, deadline_scale=0.5).arrivals(1)).deadline == 2
    assert next(replace(mix, deadline_scale=1e6).arrivals(1)).deadline == 600


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ("{file: video.yaml, share: -1}", r"slices\[0\].share: must be from 0"),
        ("{file: video.yaml, share: 0}", "a share above zero"),
        ("{file: video.yaml, shares: 1}", "unknown key"),
        ("{file: video.yaml, deadline: 1h}", "deadline: .* not from 1ms to 10m"),
        ("{file: video.yaml, mean_lifetime: 0}", "mean_lifetime: .* above zero"),
        ('{file: video.yaml, name: "a\\nb"}', "printable"),
        ("{file: lost.yaml}", "no file 'lost.yaml'"),
        ("{share: 1}", "either `file` or `spec`"),
        ("{spec: {isolation: L0, functions: [{id: f, mips: 0}]}}", "mips"),
        (
            "{spec: {isolation: L0, functions: [{id: f, mips: 1, selector: {nodes: [far]}}]}}",
            "selects 'far'",
        ),
    ],
)
def test_a_faulty_entry_is_refused_with_its_line(tmp_path, entry, complaint):
    with pytest.raises(FormatError, match=complaint) as caught:
        workload(tmp_path, f"arrival_rate: 1\nslices: [{entry}]")
    assert caught.value.line == 2


@pytest.mark.parametrize(
    ("flags", "status", "complaint"),
    [
        ("", 2, "give --out"),
        ("--out OUT --forever", 2, "--forever needs --server"),
        ("--out OUT --steps 0", 2, "--steps"),
        ("--out OUT --rate nan", 2, "--rate"),
        ("--out OUT --strategies full,best", 2, "'best' is not one of"),
        ("--out OUT --substrate brian", 1, "neither a file nor one of"),
        ("--out OUT --substrate vne", 1, "needs a substrate with base stations"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(
    tmp_path, capsys, flags, status, complaint
):
    out = tmp_path / "out"
    try:
        result = main(["simulate", *(str(out) if it == "OUT" else it for it in flags.split())])
    except SystemExit as stop:
        result = stop.code
    assert result == status
    assert complaint in capsys.readouterr().err
    assert not out.exists()


def test_baselines_change_only_the_level_and_the_price():
    for name, kind, level, sub_level in (
        ("nis", "urllc", v1.ISOLATION_LEVEL_L0, v1.SUB_LEVEL_SHARED_VNFS),
        ("cis", "embb", v1.ISOLATION_LEVEL_L2, v1.SUB_LEVEL_DEDICATED_VNFS),
    ):
        original, expected = paper_request(kind), paper_request(kind)
        expected.isolation, expected.sub_level = level, sub_level
        expected.ClearField("revenue")
        assert STRATEGIES[name].rewrite(original) == expected
        assert original == paper_request(kind)
