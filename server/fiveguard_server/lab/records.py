"""What a simulation measures."""

from dataclasses import dataclass

from fiveguard import v1

LEVEL_NAMES = {
    v1.ISOLATION_LEVEL_L0: "L0",
    v1.ISOLATION_LEVEL_L1: "L1",
    v1.ISOLATION_LEVEL_L2: "L2",
}


@dataclass(frozen=True)
class Step:
    """One decision, and the network after it. The fields are the columns of steps.csv."""

    step: int
    time: float
    slice_id: str
    kind: str
    level: str
    """As requested, before a baseline rewrote it."""
    admitted: bool
    rejection: str
    winner: str
    matched_by: str
    """The members whose answer was as good as the winner's, apart by spaces."""
    optimal: bool
    gain: float
    seconds: float
    """From the call to its reply, at the client."""
    deadline: float
    slices: int
    standing_profit: float
    migrations: int
    migration_paid: float
    violation_cost: float
    overhead_radio: float
    overhead_bandwidth: float
    overhead_compute: float
    efficiency_radio: float | None
    efficiency_bandwidth: float | None
    efficiency_compute: float | None

    @property
    def late(self) -> bool:
        return self.seconds > self.deadline

    @property
    def net_profit(self) -> float:
        return self.standing_profit - self.migration_paid

    @property
    def overhead_total(self) -> float:
        return self.overhead_radio + self.overhead_bandwidth + self.overhead_compute

    @property
    def efficiency_total(self) -> float | None:
        """The domains have different units, so this is the mean of those in use."""
        domains = (self.efficiency_radio, self.efficiency_bandwidth, self.efficiency_compute)
        in_use = [value for value in domains if value is not None]
        return sum(in_use) / len(in_use) if in_use else None


DERIVED_COLUMNS = ("late", "net_profit", "overhead_total", "efficiency_total")


@dataclass(frozen=True)
class Trial:
    """One strategy on one run's arrivals."""

    steps: list[Step]
    usage: v1.GetUsageResponse
    """After the last step."""
    seconds: float


Trials = dict[str, list[Trial]]
"""For each strategy, a trial for each run. All have the same runs."""
