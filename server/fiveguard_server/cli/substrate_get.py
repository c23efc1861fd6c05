"""`fiveguard substrate get`."""

import argparse

from fiveguard import v1
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.errors import DONE, UsageError
from fiveguard_server.cli.output import show
from fiveguard_server.cli.substrate_view import substrate_size
from fiveguard_server.formats.documents import dump_yaml, write_message


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write a file: JSON if it ends in .json, else YAML"
    )
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.json and args.output:
        raise UsageError("give --json or --output, not both; a file that ends in .json is JSON")
    with connect(args) as client:
        reply = client.get_substrate()
    if args.output:
        write_message(reply.substrate, args.output)
        return DONE
    return show(args, reply, _view)


def _view(reply: v1.GetSubstrateResponse) -> list[str]:
    """YAML that `substrate apply` takes back."""
    heading = f"# {substrate_size(reply.substrate)} at revision {reply.revision}"
    return [heading, *dump_yaml(reply.substrate).removesuffix("\n").split("\n")]
