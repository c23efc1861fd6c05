"""`fiveguard update`."""

import argparse

from fiveguard_server.cli import options
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.decision_view import show_decision
from fiveguard_server.cli.request_files import slice_file


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_slice_id(parser)
    options.add_slice_file(parser)
    options.add_version(parser)
    options.add_search(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    with connect(args) as client, slice_file(args.file) as spec:
        decision = client.update_slice(
            args.id, spec, version=args.version, **options.search_arguments(args)
        )
    subject = args.id if decision.admitted else f"the update of {args.id}"
    return show_decision(args, decision, subject, "updated")
