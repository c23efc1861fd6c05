"""How the ensembles compare with single algorithms, and which of their members win."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from fiveguard_server.lab.records import Trial, Trials
from fiveguard_server.lab.series import Series, across_runs, admission, measure, ratio
from fiveguard_server.lab.strategies import HEURISTICS, PAPER_MEMBERS, STRATEGIES
from fiveguard_server.lab.tables import Cell, Column, Row, Table
from fiveguard_server.model.outcome import ALGORITHMS

_MEASURES: dict[str, Callable[[list[Trial]], Series]] = {
    "standing profit": partial(measure, name="standing_profit"),
    "net profit": partial(measure, name="net_profit"),
    "admissions": admission,
}
_FIELDS = {"heuristic": HEURISTICS, "algorithm": PAPER_MEMBERS}


def advantage_table(trials: Trials) -> Table:
    rows: list[Row] = []
    for name, series in _MEASURES.items():
        means = {strategy: across_runs(series(runs)) for strategy, runs in trials.items()}
        for field, members in _FIELDS.items():
            rivals = {member: means[member] for member in members if member in means}
            rows += [
                {"strategy": ensemble, "measure": name, "against": field}
                | _advantage(means[ensemble], rivals)
                for ensemble in ("full", "paper")
                if ensemble in means and rivals
            ]
    columns = [
        Column("strategy", "Strategy"),
        Column("measure", "Measure"),
        Column("against", "Best single"),
        Column("rival", "Rival"),
        Column("final_percent", "Final %", "+z.2f"),
        Column("peak_percent", "Peak %", "+z.2f"),
        Column("peak_step", "At step", "d"),
        Column("peak_over_all_percent", "Peak over all %", "+z.2f"),
    ]
    note = (
        "Means over the runs are compared. The heuristics are iar, dtr and rnr; the algorithms "
        "are those and opt. The rival is the one that ends highest. Peak is the largest lead "
        "over it at any step; peak over all is the largest lead over whichever is best at that "
        "step. The first tenth of the steps, where profit is close to zero, is left out, as are "
        "steps at which the other's value is not positive."
    )
    rows.sort(key=lambda row: str(row["strategy"]))
    return Table("Advantage of the ensembles", note, columns, rows)


def lead(ours: Series, theirs: Series) -> Series:
    """In percent of `theirs`. Not for the first tenth of the steps, where any lead looks huge."""
    leads = 100 * ratio(ours - theirs, np.broadcast_to(theirs, ours.shape))
    leads[..., : len(theirs) // 10] = np.nan
    return leads


def _advantage(ours: Series, rivals: dict[str, Series]) -> dict[str, Cell]:
    rival = max(rivals, key=lambda name: rivals[name][-1])
    leads = lead(ours, rivals[rival])
    peak, peak_step = _peak(leads)
    return {
        "rival": rival,
        "final_percent": float(leads[-1]),
        "peak_percent": peak,
        "peak_step": peak_step,
        "peak_over_all_percent": _peak(lead(ours, np.max(list(rivals.values()), axis=0)))[0],
    }


def _peak(leads: Series) -> tuple[float | None, int | None]:
    if np.isnan(leads).all():
        return None, None
    index = int(np.nanargmax(leads.round(9)))
    return float(leads[index]), index + 1


def ensembles_of(trials: Trials) -> dict[str, tuple[str, ...]]:
    """The members of each strategy that has several."""
    members = {name: STRATEGIES[name].algorithms or ALGORITHMS for name in trials}
    return {name: names for name, names in members.items() if len(names) > 1}


def wins_table(trials: Trials) -> Table:
    rows: list[Row] = []
    for strategy, members in ensembles_of(trials).items():
        admitted = [step for trial in trials[strategy] for step in trial.steps if step.admitted]
        wins = Counter(step.winner for step in admitted)
        matches = Counter(name for step in admitted for name in step.matched_by.split())
        alone = Counter(step.matched_by for step in admitted)
        rows += [
            {
                "strategy": strategy,
                "algorithm": member,
                "wins": wins[member],
                "won_percent": 100 * wins[member] / len(admitted),
                "matched_percent": 100 * matches[member] / len(admitted),
                "alone_percent": 100 * alone[member] / len(admitted),
            }
            for member in members
            if matches[member] or wins[member] or (admitted and STRATEGIES[strategy].algorithms)
        ]
    columns = [
        Column("strategy", "Strategy"),
        Column("algorithm", "Algorithm"),
        Column("wins", "Wins", ",d"),
        Column("won_percent", "Won %", ".1f"),
        Column("matched_percent", "Won or tied %", ".1f"),
        Column("alone_percent", "Best alone %", ".1f"),
    ]
    note = (
        "Shares of the admissions in all runs. A member wins when its answer is the one "
        "committed, and ties when its own had the same gain. A proof ends the race, so a slower "
        "member may never get to tie."
    )
    return Table("Wins", note, columns, rows)
