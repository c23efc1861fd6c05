"""Keeps a running server busy, and measures nothing. Needs no extra."""

import time
from collections import Counter
from collections.abc import Callable, Iterable

from fiveguard import errors
from fiveguard_server.lab.player import Player
from fiveguard_server.scenarios.arrivals import Arrival

PASSING_ERRORS = (
    errors.UnavailableError,
    errors.DeadlineExceededError,
    errors.ResourceExhaustedError,
    errors.FailedPreconditionError,
)
"""The server is away, busy or still without a substrate."""
PAUSE_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 10.0


def send_traffic(
    player: Player, arrivals: Iterable[Arrival], persist: bool, tell: Callable[[str], None]
) -> None:
    """With `persist`, an arrival that meets a passing error is dropped and the rest go on."""
    counts = Counter({"admitted": 0, "rejected": 0})
    told_at, failing = time.monotonic(), False

    def tell_counts() -> None:
        totals = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items())
        tell(f"{counts.total():,} arrivals: {totals}; {player.slices:,} in place")

    try:
        for arrival in arrivals:
            try:
                counts["admitted" if player.play(arrival).decision.admitted else "rejected"] += 1
                failing = False
            except PASSING_ERRORS as error:
                if not persist:
                    raise
                if not failing:
                    tell(f"waiting for the server: {error}")
                counts["failed"] += 1
                failing = True
                time.sleep(PAUSE_SECONDS)
            if time.monotonic() - told_at >= _SECONDS_BETWEEN_LINES:
                told_at = time.monotonic()
                tell_counts()
    finally:
        if counts.total():
            tell_counts()
