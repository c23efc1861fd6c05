"""`fiveguard reoptimize`."""

import argparse

from fiveguard_server.cli import options
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.decision_view import show_decision
from fiveguard_server.cli.values import unsigned


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-migrations",
        type=unsigned(32),
        metavar="N",
        help="the most functions and radio units to move",
    )
    options.add_search(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    with connect(args) as client:
        decision = client.reoptimize(
            max_migrations=args.max_migrations, **options.search_arguments(args)
        )
    subject = "the network" if decision.admitted else "the rearrangement"
    return show_decision(args, decision, subject, "rearranged")
