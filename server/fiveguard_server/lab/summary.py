"""Each strategy's results at the last step, as means over the runs."""

import numpy as np

from fiveguard_server.lab.measures import DOMAINS
from fiveguard_server.lab.records import LEVEL_NAMES, Trial, Trials
from fiveguard_server.lab.series import across_runs, admission, measure
from fiveguard_server.lab.tables import Cell, Column, Row, Table

_PARTS = ("total", *DOMAINS)
_STRATEGY = Column("strategy", "Strategy")
_MONEY = [
    Column("standing_profit", "Standing", ",.2f"),
    Column("net_profit", "Net", ",.2f"),
    Column("migrations", "Migrations", ",.1f"),
    Column("violation_cost", "Violation", ",.2f"),
]
_OVERHEADS = [Column(f"overhead_{part}", part.capitalize(), ",.1f") for part in _PARTS]
_EFFICIENCIES = [Column(f"efficiency_{part}", part.capitalize(), ".2f") for part in _PARTS]
_ADMISSION = [
    Column("admitted_percent", "Admitted %", ".1f"),
    *(Column(f"admitted_{it.lower()}_percent", f"{it} %", ".1f") for it in LEVEL_NAMES.values()),
]
_RANGE = [
    Column("net_profit_min", "Lowest net", ",.0f"),
    Column("net_profit_max", "Highest net", ",.0f"),
]
_TIMES = [
    Column("median_ms", "Median ms", ",.1f"),
    Column("p99_ms", "99th pct ms", ",.1f"),
    Column("max_ms", "Longest ms", ",.1f"),
    Column("late_replies", "Late", ",d"),
    Column("deadline_rejections", "Out of time", ",d"),
    Column("optimal_percent", "Proved best %", ".1f"),
    Column("seconds_per_run", "Seconds a run", ",.1f"),
]


def summary_rows(trials: Trials) -> list[Row]:
    return [
        {"strategy": name, "runs": len(runs), **_finals(runs), **_times(runs)}
        for name, runs in trials.items()
    ]


def summary_tables(rows: list[Row]) -> dict[str, Table]:
    """The columns of `summary_rows`, a few at a time."""

    def table(title: str, note: str, columns: list[Column]) -> Table:
        return Table(title, note, [_STRATEGY, *columns], rows)

    return {
        "admission": table("Admission", "By the level that was requested.", _ADMISSION),
        "profit": table(
            "Profit", "Means over the runs, and the lowest and highest run.", _MONEY + _RANGE
        ),
        "time": table(
            "Allocation time",
            "Over all requests of all runs. Late counts replies that reached the client after "
            "their deadline; out of time counts rejections because the deadline came first.",
            _TIMES,
        ),
        "overhead": table("Overhead cost", "At the last step.", _OVERHEADS),
        "efficiency": table("Resource efficiency, %", "At the last step.", _EFFICIENCIES),
    }


def _finals(runs: list[Trial]) -> dict[str, Cell]:
    levels = (None, *LEVEL_NAMES.values())
    series = {it.key: admission(runs, level) for it, level in zip(_ADMISSION, levels, strict=True)}
    series |= {it.key: measure(runs, it.key) for it in _MONEY + _OVERHEADS + _EFFICIENCIES}
    net = series["net_profit"][:, -1]
    finals: dict[str, Cell] = {key: float(across_runs(it)[-1]) for key, it in series.items()}
    return finals | {"net_profit_min": float(net.min()), "net_profit_max": float(net.max())}


def _times(runs: list[Trial]) -> dict[str, Cell]:
    steps = [step for trial in runs for step in trial.steps]
    proofs = [step.optimal for step in steps if step.admitted]
    median, p99, longest = np.percentile(1000 * measure(runs, "seconds"), (50, 99, 100)).tolist()
    return {
        "median_ms": median,
        "p99_ms": p99,
        "max_ms": longest,
        "late_replies": sum(step.late for step in steps),
        "deadline_rejections": sum(step.rejection == "deadline" for step in steps),
        "optimal_percent": 100 * sum(proofs) / len(proofs) if proofs else None,
        "seconds_per_run": sum(trial.seconds for trial in runs) / len(runs),
    }
