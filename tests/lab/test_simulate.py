"""`fiveguard simulate` from end to end, on servers that it starts itself."""

import csv
import json
import re
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from fiveguard_server.cli.main import main
from fiveguard_server.formats.documents import write_message
from fiveguard_server.lab.experiment import Experiment
from fiveguard_server.scenarios.paper import paper_request
from fiveguard_server.scenarios.substrates import builtin_substrate

HOSTILE = "=<script>$x^&"
STRATEGIES = ("full", "iar", "cis")
STEPS = 6


def simulate(inputs, out, *flags):
    files = ["--substrate", inputs / f"{HOSTILE}.yaml", "--workload", inputs / "mix.json"]
    search = ["--strategies", ",".join(STRATEGIES), "--workers", 1, "--deadline", "60s"]
    words = [*files, *search, "--steps", STEPS, "--out", out, *flags]
    return main(["simulate", *map(str, words)])


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    directory = tmp_path_factory.mktemp("simulation")
    substrate = builtin_substrate("synthetic")
    substrate.switches.add(id=HOSTILE)
    write_message(substrate, directory / f"{HOSTILE}.yaml")
    for kind in ("embb", "urllc"):
        write_message(paper_request(kind), directory / f"{kind}.yaml")
    mix = {"slices": [{"file": "embb.yaml", "name": HOSTILE}, {"file": "urllc.yaml"}]}
    (directory / "mix.json").write_text(json.dumps(mix))
    return directory


@pytest.fixture(scope="module")
def out(inputs):
    assert simulate(inputs, inputs / "out") == 0
    return inputs / "out"


def rows(path, strategy=None):
    with path.open(newline="") as file:
        return [row for row in csv.DictReader(file) if strategy in (None, row["strategy"])]


def test_all_strategies_meet_the_same_arrivals_and_their_gains_add_up_to_net_profit(out):
    arrivals = set()
    for strategy in STRATEGIES:
        steps = rows(out / "steps.csv", strategy)
        arrivals.add(tuple((step["slice_id"], step["level"]) for step in steps))
        [summary] = rows(out / "summary.csv", strategy)
        gains = sum(float(step["gain"]) for step in steps)
        assert len(steps) == STEPS and gains > 0
        assert float(summary["net_profit"]) == pytest.approx(gains)
    assert len(arrivals) == 1


def test_strategies_reach_the_server(out):
    """A single member wins all of its own decisions; two base stations hold two L2 slices."""
    assert {step["winner"] for step in rows(out / "steps.csv", "iar")} - {""} == {"iar"}
    [complete], [full] = (rows(out / "summary.csv", name) for name in ("cis", "full"))
    assert float(complete["admitted_percent"]) == pytest.approx(100 * 2 / STEPS)
    assert float(complete["overhead_total"]) == 0
    assert float(complete["efficiency_total"]) < float(full["efficiency_total"])


def test_radio_overhead_is_one_guard_for_each_l1_slice(out):
    steps = rows(out / "steps.csv", "full")
    guards = sum(step["level"] == "L1" and step["admitted"] == "1" for step in steps)
    assert guards and float(steps[-1]["overhead_radio"]) == pytest.approx(guards * 693)


def test_the_report_is_self_contained_and_names_stay_text(out):
    page = (out / "report.html").read_text()
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed(page)
    figures = {path.stem: ElementTree.parse(path) for path in (out / "figures").iterdir()}
    assert set(figures) == {
        *("admission", "profit", "advantage", "migrations", "violation"),
        *("time", "wins", "overhead", "efficiency", "map"),
    }
    assert tags.count("svg") == len(figures)
    assert "script" not in tags and f"{HOSTILE}.yaml" in texts and HOSTILE in texts
    assert not re.search(r'(src|href)="[^#]|url\([^#]', page)
    assert {step["kind"] for step in rows(out / "steps.csv")} == {f"'{HOSTILE}", "urllc"}


def test_an_interrupted_experiment_reports_its_finished_runs_and_goes_on_from_there(
    inputs, out, tmp_path, monkeypatch, capsys
):
    copy = shutil.copytree(out, tmp_path / "out")
    asked = []

    def press_ctrl_c(_, run, strategy, *__):
        asked.append((run, strategy))
        raise KeyboardInterrupt

    monkeypatch.setattr(Experiment, "run_trial", press_ctrl_c)
    assert simulate(inputs, copy, "--runs", 3) == 130
    assert asked == [(2, "full")]
    assert "1 of 3 finished" in capsys.readouterr().out
    assert "1 of 3 finished" in (copy / "report.html").read_text()
    assert rows(copy / "steps.csv") == rows(out / "steps.csv")


def test_another_experiment_does_not_overwrite_the_results(inputs, out, capsys):
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    assert simulate(inputs, out, "--seed", 2) == 1
    assert "other settings" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before
