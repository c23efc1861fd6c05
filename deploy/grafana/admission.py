"""The dashboard for admission and the ensemble."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.panels import Panel, board, figure, graph, shares
from deploy.grafana.queries import increase, quantile, rate, series

_ADMITTED, _REJECTED = 'outcome="admitted"', 'outcome!="admitted"'


def admission_dashboard() -> Dashboard:
    rows = {
        "At a glance": _summary(),
        "Admission": _admission(),
        "Latency": _latency(),
        "Ensemble": _ensemble(),
        "Proofs and faults": _proofs(),
        "Service": _service(),
    }
    return board("fiveguard-admission", "fiveguard: admission and ensemble", rows)


def _summary() -> list[Panel]:
    return [
        figure("Ready replicas", "Replicas that take calls.", "none", f"sum({series('ready')})"),
        figure("Requests", "AdmitSlice answers a second.", "reqps", rate("admissions_total")),
        figure(
            "Admitted",
            "The share of requests in the time range that were admitted.",
            "percentunit",
            f"{increase('admissions_total', _ADMITTED)} / {increase('admissions_total')}",
        ),
        figure(
            "Median decision",
            "From arrival to answer.",
            "s",
            quantile(0.5, "decision_duration_seconds"),
        ),
        figure(
            "Deadline misses",
            "In the time range.",
            "none",
            f"round({increase('deadline_misses_total')})",
            alarming=True,
        ),
        figure("Waiting", "Requests in the queues.", "none", f"sum({series('queue_depth')})"),
    ]


def _admission() -> list[Panel]:
    admitted = rate("admissions_total", _ADMITTED, by="isolation")
    return [
        graph(
            "Admissions by level",
            "Dry runs and replays are not counted.",
            "reqps",
            {"{{isolation}}": admitted},
            stacked=True,
        ),
        graph(
            "Admission rate by level",
            "Admitted over requested; a gap means that there were no requests.",
            "percentunit",
            {"{{isolation}}": f"{admitted} / {rate('admissions_total', by='isolation')}"},
        ),
        graph(
            "Rejections by reason",
            "infeasible is proved; not_found and deadline are not.",
            "reqps",
            {"{{outcome}}": rate("admissions_total", _REJECTED, by="outcome")},
            stacked=True,
        ),
    ]


def _latency() -> list[Panel]:
    return [
        _percentiles("Decision time", "Queue and commit included.", "decision_duration_seconds"),
        _percentiles("Queue time", "The wait for a turn.", "queue_duration_seconds"),
        graph(
            "Deadline misses by level",
            "no_answer: rejected for lack of time. late_reply: answered after the deadline.",
            "reqps",
            {"{{isolation}} {{kind}}": rate("deadline_misses_total", by="isolation, kind")},
            stacked=True,
        ),
    ]


def _ensemble() -> list[Panel]:
    wins = "solver_wins_total"
    return [
        shares(
            "Win rates",
            "Each member's share of the decisions in the time range.",
            "{{algorithm}}",
            f"{increase(wins, by='algorithm')} / scalar({increase(wins)})",
        ),
        graph(
            "Wins",
            "Decisions that took each member's proposal.",
            "ops",
            {"{{algorithm}}": rate(wins, by="algorithm")},
            stacked=True,
        ),
        graph(
            "Runs by outcome",
            "Runs for dry runs and healing are included.",
            "ops",
            {
                "{{algorithm}} {{outcome}}": rate("solver_runs_total", by="algorithm, outcome")
                + " > 0"
            },
        ),
        graph(
            "Solver time, 95th percentile",
            "Of the runs that were not skipped.",
            "s",
            {"{{algorithm}}": quantile(0.95, "solver_duration_seconds", by="algorithm")},
        ),
    ]


def _proofs() -> list[Panel]:
    proofs, gap = "solver_proofs_total", "solver_gap_ratio"
    return [
        graph(
            "What was proved",
            "Accepted decisions that were proved optimal, only bounded, or neither.",
            "percentunit",
            {"{{proof}}": f"{rate(proofs, by='proof')} / scalar({rate(proofs)})"},
            stacked=True,
        ),
        graph(
            "Proven gap",
            "How far the gain could be from the best, for decisions that have a bound.",
            "percentunit",
            {
                "mean": f"{rate(f'{gap}_sum')} / {rate(f'{gap}_count')}",
                "p95": quantile(0.95, gap),
            },
        ),
        graph(
            "Worker restarts and refused proposals",
            "A proposal that the verifier refuses is never committed.",
            "ops",
            {
                "worker restarts": rate("worker_restarts_total"),
                "refused from {{algorithm}}": rate(
                    "solver_refused_proposals_total", by="algorithm"
                ),
            },
        ),
    ]


def _service() -> list[Panel]:
    return [
        graph(
            "gRPC calls",
            "A rejection is an answer, so its code is OK.",
            "reqps",
            {"{{method}} {{code}}": rate("grpc_calls_total", by="method, code") + " > 0"},
        ),
        _percentiles("Commit time", "One store transaction.", "store_commit_duration_seconds"),
        graph("Queue depth", "On each replica.", "none", {"{{instance}}": series("queue_depth")}),
        graph(
            "Revision",
            "The replicas' lines should run together.",
            "none",
            {"{{instance}}": series("revision")},
        ),
    ]


def _percentiles(title: str, about: str, histogram: str) -> Panel:
    queries = {f"p{percent}": quantile(percent / 100, histogram) for percent in (50, 95, 99)}
    return graph(title, about, "s", queries)
