"""`fiveguard substrate apply`."""

import argparse

from fiveguard_server.cli import options
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.request_files import substrate_file
from fiveguard_server.cli.substrate_view import show_change, substrate_size
from fiveguard_server.cli.values import unsigned


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a substrate in YAML or JSON; - is standard input"
    )
    parser.add_argument(
        "--revision", type=unsigned(64), metavar="N", help="fail unless this is the latest revision"
    )
    options.add_dry_run(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    with connect(args) as client, substrate_file(args.file) as substrate:
        reply = client.apply_substrate(substrate, revision=args.revision, dry_run=args.dry_run)
    return show_change(args, reply, f"applied a substrate of {substrate_size(substrate)}")
