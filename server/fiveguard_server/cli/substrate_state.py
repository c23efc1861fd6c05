"""`fiveguard substrate drain`, `down` and `up`."""

import argparse

from fiveguard import v1
from fiveguard_server.cli import options
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.substrate_view import show_change
from fiveguard_server.cli.values import unicode_text

_STATES = {
    "drain": (v1.RESOURCE_STATE_DRAINING, "draining"),
    "down": (v1.RESOURCE_STATE_DOWN, "down"),
    "up": (v1.RESOURCE_STATE_UP, "up"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", type=unicode_text, help="the node or link")
    options.add_dry_run(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    state, word = _STATES[args.command_name]
    with connect(args) as client:
        reply = client.set_resource_state(args.id, state, dry_run=args.dry_run)
    return show_change(args, reply, f"marked {args.id} as {word}")
