"""The rules that the slices on one resource must keep together."""

from collections.abc import Iterator

from fiveguard_server.model.grants import exceeds
from fiveguard_server.model.load import Load
from fiveguard_server.model.spec import Isolation
from fiveguard_server.model.substrate import BaseStation, Carrier, Overheads, Server
from fiveguard_server.model.violation import Rule, Violation


def capacity_faults(carrier: Carrier, load: Load, overheads: Overheads) -> Iterator[Violation]:
    def fault(rule: Rule, problem: str) -> Violation:
        return Violation(rule, f"{carrier.id} {problem}", tuple(load.users), carrier.id)

    if load.levels[Isolation.L2] and len(load.users) > 1:
        yield fault(Rule.EXCLUSIVITY, "serves an L2 slice and another")
    if isinstance(carrier, Server):
        overhead = load.overhead(carrier, overheads)
        if overhead.vms > carrier.max_vms:
            yield fault(Rule.VMS, f"needs {overhead.vms} VMs and has {carrier.max_vms}")
        if exceeds(needed := load.held() + overhead.mips, carrier.mips):
            yield fault(Rule.MIPS, f"needs {needed:g} MIPS and has {carrier.mips:g}")
        return
    rule, unit = (Rule.PRBS, "PRBs") if isinstance(carrier, BaseStation) else (Rule.MBPS, "Mbit/s")
    for slot, capacity in enumerate(carrier.slots):
        if exceeds(held := load.held(slot), capacity):
            yield fault(rule, f"needs {held:g} {unit} in slot {slot} and has {capacity:g}")
