"""Runs the trials that are still missing, and reports after each run. Needs the `lab` extra."""

import sys
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from fiveguard_server.cli.terminal import say
from fiveguard_server.formats.documents import write_message
from fiveguard_server.lab.archive import Archive
from fiveguard_server.lab.experiment import Experiment
from fiveguard_server.lab.records import Trial
from fiveguard_server.lab.report.publish import publish

SUBSTRATE_FILE = "runs/substrate.json"
RunTrial = Callable[[int, str, Callable[[], object]], Trial]
"""Takes the run, the strategy, and what to call after each arrival."""


def run_and_report(directory: Path, experiment: Experiment, run_trial: RunTrial) -> None:
    archive = Archive(directory, experiment)
    write_message(experiment.substrate, directory / SUBSTRATE_FILE)
    to_do = {run: names for run in range(1, experiment.runs + 1) if (names := archive.missing(run))}
    trials = sum(map(len, to_do.values()))
    if kept := experiment.runs * len(experiment.strategies) - trials:
        print(f"Keeping the finished trials that are there: {kept}.", file=sys.stderr)
    summary = publish(directory, experiment, archive) if archive.finished_runs() else ""
    try:
        with tqdm(
            total=trials * experiment.workload.steps,
            unit=" arrivals",
            disable=not trials,
            # A log file gets a line now and then, not ten a second.
            mininterval=0.1 if sys.stderr.isatty() else 10,
            smoothing=0,
        ) as bar:
            for run, strategies in to_do.items():
                for strategy in strategies:
                    bar.set_description(f"run {run}/{experiment.runs} {strategy}")
                    archive.add(run, strategy, run_trial(run, strategy, bar.update))
                summary = publish(directory, experiment, archive)
    finally:
        if summary:
            say(*summary.split("\n"), "", f"Report: {directory / 'report.html'}")
