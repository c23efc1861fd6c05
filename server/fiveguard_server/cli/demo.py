"""`fiveguard demo`: the paper's four kinds of slice on a real, temporary server."""

import argparse
import sys

from fiveguard import Client, v1
from fiveguard_server.cli.decision_view import rejection
from fiveguard_server.cli.errors import DONE, CommandError
from fiveguard_server.cli.slice_view import hosts, level
from fiveguard_server.cli.substrate_view import substrate_size
from fiveguard_server.cli.terminal import indented, say, table
from fiveguard_server.cli.words import elapsed, money
from fiveguard_server.local_server import LocalServer
from fiveguard_server.scenarios.paper import PAPER_DEADLINES, PAPER_KINDS, paper_request

_HEADER = ("SLICE", "LEVEL", "SERVER, BASE STATION", ">GAIN", "ALGORITHM", ">TIME")


def configure(parser: argparse.ArgumentParser) -> None:
    """The demo has no options."""


def run(args: argparse.Namespace) -> int:
    say("Starting a server on the BRAIN network...")
    sys.stdout.flush()
    with LocalServer("--substrate", "brain") as server, Client(server.address) as client:
        say(
            f"Serving gRPC on {server.address}: {substrate_size(client.get_substrate().substrate)}."
        )
        decisions = {kind: _admit(client, kind) for kind in PAPER_KINDS}
        rows = [_row(decision) for decision in decisions.values()]
        say("", "Admitted the paper's four kinds of slice:", "", *indented(table(rows, _HEADER)))
        if any(decision.gain < 0 for decision in decisions.values()):
            say(
                "", "  A gain can be negative: the first slice on a server pays for its hypervisor."
            )
        _ask_for_taken_station(client, decisions["mission_critical"].slice)
        say("", f"Standing profit: {money(client.get_usage().standing_profit)}.")
    say("The server has stopped. Run your own with `fiveguard serve --substrate brain`.")
    return DONE


def _admit(client: Client, kind: str) -> v1.Decision:
    decision = client.admit_slice(kind, paper_request(kind), deadline=PAPER_DEADLINES[kind])
    if not decision.admitted:
        raise CommandError("\n".join(rejection(decision, kind)))
    return decision


def _row(decision: v1.Decision) -> list[str]:
    held = decision.slice
    gain, time = money(decision.gain), elapsed(decision.elapsed)
    return [held.id, level(held.spec), hosts(held), gain, decision.winner, time]


def _ask_for_taken_station(client: Client, holder: v1.Slice) -> None:
    station = holder.embedding.radio_units[0].base_station
    spec = paper_request("urllc")
    spec.radio_units[0].selector.nodes.append(station)
    say("", f"Now urllc_2 asks for {station}, which {holder.id} has to itself:", "")
    decision = client.admit_slice("urllc_2", spec, deadline=PAPER_DEADLINES["urllc"])
    if decision.admitted:
        raise CommandError(f"isolation is broken: urllc_2 was admitted on {station}")
    say(*indented(rejection(decision, "urllc_2")))
