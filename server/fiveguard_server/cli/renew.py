"""`fiveguard renew`."""

import argparse

from fiveguard import v1
from fiveguard_server.cli import options
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.output import show
from fiveguard_server.cli.slice_view import expiry


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_slice_id(parser)
    options.add_lifetime(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    with connect(args) as client:
        return show(args, client.renew_slice(args.id, args.lifetime), _view)


def _view(held: v1.Slice) -> list[str]:
    until = f"until {expiry(held)}" if held.HasField("expire_time") else "with no end"
    return [f"Renewed {held.id} {until} (version {held.version})."]
