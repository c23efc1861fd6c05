"""The report's arithmetic, on trials small enough to work out on paper."""

import csv
import io
from dataclasses import fields
from xml.etree import ElementTree

import numpy as np
import pytest

from fiveguard import v1
from fiveguard_server.lab.comparison import advantage_table, wins_table
from fiveguard_server.lab.records import Step, Trial
from fiveguard_server.lab.report.charts import Panel, draw_chart
from fiveguard_server.lab.summary import summary_rows
from fiveguard_server.lab.tables import as_csv


def trial(**columns):
    blank = {field.name: "" if field.type is str else 0 for field in fields(Step)}
    blank |= {"admitted": True, "level": "L0", "deadline": 1}
    rows = zip(*columns.values(), strict=True)
    steps = [Step(**blank | dict(zip(columns, row, strict=True))) for row in rows]
    return Trial(steps, v1.GetUsageResponse(), 1)


def test_the_lead_is_over_the_rival_that_ends_highest_and_skips_losses():
    trials = {
        "paper": [trial(standing_profit=[-1, 150, 220], migration_paid=[0, 0, 40])],
        "iar": [trial(standing_profit=[-5, 100, 200])],
        "dtr": [trial(standing_profit=[-5, 125, 150])],
        "opt": [trial(standing_profit=[-5, 150, 275])],
    }
    keys = ("rival", "final_percent", "peak_percent", "peak_step", "peak_over_all_percent")
    leads = {
        (row["measure"], row["against"]): tuple(row[key] for key in keys)
        for row in advantage_table(trials).rows
    }
    assert leads["standing profit", "heuristic"] == pytest.approx(("iar", 10, 50, 2, 20))
    assert leads["net profit", "heuristic"] == pytest.approx(("iar", -10, 50, 2, 20))
    assert leads["standing profit", "algorithm"] == pytest.approx(("opt", -20, 0, 2, 0))


def test_a_lead_over_the_tiny_profit_of_the_first_steps_is_not_the_peak():
    trials = {
        "full": [trial(standing_profit=[3, 110, *[200] * 8])],
        "iar": [trial(standing_profit=[1, 100, *[200] * 8])],
    }
    row = advantage_table(trials).rows[0]
    assert (row["peak_percent"], row["peak_step"]) == pytest.approx((10, 2))


def test_curves_that_coincide_are_drawn_once_and_named():
    curves = {"full": [0, 100], "iar": [0, 90], "opt": [0, 100.1]}
    svg = draw_chart("profit", [Panel("Profit", {k: np.array([v]) for k, v in curves.items()})])
    texts = list(ElementTree.fromstring(svg).itertext())
    assert {"full ≈ opt", "full", "iar"} <= set(texts) and "opt" not in texts


def test_a_level_counts_only_in_the_runs_that_asked_for_it():
    runs = [
        trial(level=["L2", "L2"], admitted=[True, False], seconds=[0.5, 1.5]),
        trial(level=["L0", "L0"]),
    ]
    [row] = summary_rows({"full": runs})
    assert (row["admitted_percent"], row["admitted_l2_percent"], row["late_replies"]) == (75, 50, 1)
    assert as_csv(["runs", "admitted_l1_percent"], [row]).split()[1] == "2,"


def test_wins_are_shares_of_the_admissions_with_ties_told_apart():
    run = trial(
        admitted=[True, True, False], winner=["iar", "opt", ""], matched_by=["iar opt", "opt", ""]
    )
    shares = {
        row["algorithm"]: (row["won_percent"], row["matched_percent"], row["alone_percent"])
        for row in wins_table({"paper": [run]}).rows
    }
    assert shares == {"iar": (50, 50, 0), "dtr": (0, 0, 0), "rnr": (0, 0, 0), "opt": (50, 100, 50)}


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx", '=A1,"\n=A2'])
def test_csv_text_is_never_a_formula_and_numbers_stay_numbers(text):
    written = as_csv(["name", "gain"], [{"name": text, "gain": -1.5}])
    assert list(csv.reader(io.StringIO(written)))[1] == [f"'{text}", "-1.5"]
