"""Measures the network after each decision."""

import math
import time
from collections.abc import Callable, Iterable

from fiveguard import Client, v1
from fiveguard_server.lab.measures import efficiencies, overhead_costs
from fiveguard_server.lab.player import Player
from fiveguard_server.lab.records import LEVEL_NAMES, Step, Trial
from fiveguard_server.scenarios.arrivals import Arrival
from fiveguard_server.wire.substrates import substrate_from_proto


def record_trial(
    client: Client, player: Player, arrivals: Iterable[Arrival], on_step: Callable[[], object]
) -> Trial:
    prices = substrate_from_proto(client.get_substrate().substrate).prices
    steps, usage, started = [], v1.GetUsageResponse(), time.monotonic()
    for number, arrival in enumerate(arrivals, 1):
        decision, seconds = player.play(arrival)
        usage = client.get_usage()
        overhead, efficiency = (
            overhead_costs(usage.resources, prices),
            efficiencies(usage.resources),
        )
        steps.append(
            Step(
                step=number,
                time=arrival.time,
                slice_id=arrival.id,
                kind=arrival.kind,
                level=LEVEL_NAMES[arrival.spec.isolation],
                admitted=decision.admitted,
                rejection="" if decision.admitted else _reason(decision.rejection),
                winner=decision.winner if decision.admitted else "",
                matched_by=" ".join(_as_good_as_winner(decision)),
                optimal=decision.admitted and decision.optimal,
                gain=decision.gain if decision.admitted else 0.0,
                seconds=seconds,
                deadline=arrival.deadline,
                slices=player.slices,
                standing_profit=usage.standing_profit,
                migrations=player.migrations,
                migration_paid=player.migration_paid,
                violation_cost=usage.totals.violation,
                overhead_radio=overhead["radio"],
                overhead_bandwidth=overhead["bandwidth"],
                overhead_compute=overhead["compute"],
                efficiency_radio=efficiency["radio"],
                efficiency_bandwidth=efficiency["bandwidth"],
                efficiency_compute=efficiency["compute"],
            )
        )
        on_step()
    return Trial(steps, usage, time.monotonic() - started)


def _reason(rejection: v1.Rejection) -> str:
    return v1.RejectionReason.Name(rejection.reason).removeprefix("REJECTION_REASON_").lower()


def _as_good_as_winner(decision: v1.Decision) -> list[str]:
    return [
        run.algorithm
        for run in decision.runs
        if decision.admitted
        and run.HasField("gain")
        and math.isclose(run.gain, decision.gain, rel_tol=1e-9, abs_tol=1e-6)
    ]
