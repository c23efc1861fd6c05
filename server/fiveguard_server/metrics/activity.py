"""Counters and histograms of what this replica has done since it started."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any, TypeVar, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram

from fiveguard.v1 import admission_service_pb2
from fiveguard_server.control.observer import Answered, Operation
from fiveguard_server.control.results import Decision
from fiveguard_server.model.outcome import ALGORITHMS, Outcome, RejectionReason, RunOutcome
from fiveguard_server.model.spec import Isolation

Family = TypeVar("Family", Counter, Histogram)
LabelValues = Mapping[Any, str]
"""From what the code holds to the label's text."""


def _named(*names: str) -> LabelValues:
    return {name: name for name in names}


_ISOLATION = {level: level.name for level in Isolation}
_PRIORITY = {True: "high", False: "low"}
_OUTCOME = {None: "admitted"} | {reason: reason.name.lower() for reason in RejectionReason}
_OPERATION = _named(*get_args(Operation))
_ALGORITHM = _named(*ALGORITHMS)
_METHOD = _named(
    *admission_service_pb2.DESCRIPTOR.services_by_name["AdmissionService"].methods_by_name
)
# fmt: off
_CODE = _named(
    "OK", "CANCELLED", "UNKNOWN", "INVALID_ARGUMENT", "DEADLINE_EXCEEDED", "NOT_FOUND",
    "ALREADY_EXISTS", "PERMISSION_DENIED", "RESOURCE_EXHAUSTED", "FAILED_PRECONDITION", "ABORTED",
    "OUT_OF_RANGE", "INTERNAL", "UNAVAILABLE", "UNAUTHENTICATED",
)
_SECONDS = (
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120, 600,
)
# fmt: on
_GAPS = (0, 0.0001, 0.001, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1)


class Activity:
    """The control plane's `Observer`. Every series exists, at zero, from the start."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._admissions = self._counters(
            "admissions",
            "Answers to AdmitSlice, dry runs and replays aside.",
            isolation=_ISOLATION,
            priority=_PRIORITY,
            outcome=_OUTCOME,
        )
        self._updates = self._counters(
            "updates",
            "Answers to UpdateSlice, dry runs and replays aside.",
            isolation=_ISOLATION,
            priority=_PRIORITY,
            outcome=_OUTCOME,
        )
        self._decision_seconds = self._histograms(
            "decision_duration_seconds",
            "Time from a request's arrival to its answer, the queue and the commit included.",
            operation=_OPERATION,
        )
        self._queue_seconds = self._histograms(
            "queue_duration_seconds", "Time that a request waited its turn.", operation=_OPERATION
        )
        self._misses = self._counters(
            "deadline_misses",
            "Admissions and updates with no answer in time, or with a reply after the deadline.",
            isolation=_ISOLATION,
            kind=_named("no_answer", "late_reply"),
        )
        self._wins = self._counters(
            "solver_wins", "Decisions that took this member's proposal.", algorithm=_ALGORITHM
        )
        self._runs = self._counters(
            "solver_runs",
            "Runs of ensemble members, those for dry runs and healing included.",
            algorithm=_ALGORITHM,
            outcome={outcome: outcome.name.lower() for outcome in RunOutcome},
        )
        self._run_seconds = self._histograms(
            "solver_duration_seconds", "Time of a run that was not skipped.", algorithm=_ALGORITHM
        )
        self._refused = self._counters(
            "solver_refused_proposals", "Proposals that the verifier refused.", algorithm=_ALGORITHM
        )
        self._proofs = self._counters(
            "solver_proofs",
            "Accepted decisions, by what was proved of their gain.",
            proof=_named("optimal", "bounded", "none"),
        )
        self._gap = self._histograms(
            "solver_gap_ratio",
            "Proven bound less gain, over the larger of their magnitudes; 0 when optimal.",
            _GAPS,
        )[()]
        self._calls = self._counters(
            "grpc_calls", "Finished calls of AdmissionService.", method=_METHOD, code=_CODE
        )
        self._commit_seconds = self._histograms(
            "store_commit_duration_seconds", "Time of a transaction, which may hold many changes."
        )[()]
        self._changes = self._counters("store_changes", "Changes that this replica committed.")[()]
        self._migrations = self._counters(
            "migrations", "Functions and radio units moved to another node."
        )[()]

    def answered(self, answer: Answered) -> None:
        decision, spec = answer.decision, answer.spec
        if answer.dry_run or decision.replayed:
            return
        self._decision_seconds[answer.operation,].observe(answer.seconds)
        self._queue_seconds[answer.operation,].observe(answer.queue_seconds)
        reason = decision.rejection.reason if decision.rejection else None
        if reason is None:
            self._accepted(decision)
        if spec is None:
            return
        answers = self._admissions if answer.operation == "admit" else self._updates
        answers[spec.isolation, spec.high_priority, reason].inc()
        if reason is RejectionReason.DEADLINE:
            self._misses[spec.isolation, "no_answer"].inc()
        if answer.late:
            self._misses[spec.isolation, "late_reply"].inc()

    def raced(self, outcome: Outcome) -> None:
        for run in outcome.runs:
            if run.algorithm not in _ALGORITHM:
                continue
            self._runs[run.algorithm, run.outcome].inc()
            if run.outcome is not RunOutcome.SKIPPED:
                self._run_seconds[run.algorithm,].observe(run.seconds)
            if run.refused:
                self._refused[run.algorithm,].inc(run.refused)

    def committed(self, seconds: float, changes: int, migrations: int) -> None:
        self._commit_seconds.observe(seconds)
        self._changes.inc(changes)
        self._migrations.inc(migrations)

    def call_finished(self, method: str, code: str) -> None:
        """Takes names such as `AdmitSlice` and `OK`. Other services' methods are not counted."""
        if method in _METHOD:
            self._calls[method, code if code in _CODE else "UNKNOWN"].inc()

    def _accepted(self, decision: Decision) -> None:
        if decision.winner in _ALGORITHM:
            self._wins[decision.winner,].inc()
        gain, bound = decision.gain, decision.gain_bound
        if bound is None:
            self._proofs["none",].inc()
        elif decision.optimal or bound <= gain:
            self._proofs["optimal",].inc()
            self._gap.observe(0)
        else:
            self._proofs["bounded",].inc()
            self._gap.observe((bound - gain) / max(abs(bound), abs(gain)))

    def _counters(
        self, name: str, help: str, **labels: LabelValues
    ) -> dict[tuple[Hashable, ...], Counter]:
        family = Counter(
            f"fiveguard_{name}_total", _with_values(help, labels), labels, registry=self.registry
        )
        return _every_series(family, labels)

    def _histograms(
        self, name: str, help: str, buckets: Sequence[float] = _SECONDS, **labels: LabelValues
    ) -> dict[tuple[Hashable, ...], Histogram]:
        family = Histogram(
            f"fiveguard_{name}",
            _with_values(help, labels),
            labels,
            registry=self.registry,
            buckets=buckets,
        )
        return _every_series(family, labels)


def _with_values(help: str, labels: Mapping[str, LabelValues]) -> str:
    return " ".join([help, *(f"{name}: {', '.join(it.values())}." for name, it in labels.items())])


def _every_series(
    family: Family, labels: Mapping[str, LabelValues]
) -> dict[tuple[Hashable, ...], Family]:
    """Bound beforehand, so that counting is one dictionary look-up."""
    if not labels:
        return {(): family}
    return {
        tuple(key for key, _ in pairs): family.labels(*(text for _, text in pairs))
        for pairs in product(*(values.items() for values in labels.values()))
    }
