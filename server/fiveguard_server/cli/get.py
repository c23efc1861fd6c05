"""`fiveguard get`."""

import argparse

from fiveguard_server.cli import options
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.output import show
from fiveguard_server.cli.slice_view import slice_details


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_slice_id(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    with connect(args) as client:
        return show(args, client.get_slice(args.id), slice_details)
