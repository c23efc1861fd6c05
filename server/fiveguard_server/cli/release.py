"""`fiveguard release`."""

import argparse

from fiveguard import v1
from fiveguard_server.cli import options
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.output import show
from fiveguard_server.cli.slice_view import reconfigured


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_slice_id(parser)
    options.add_version(parser)
    parser.add_argument(
        "--allow-missing", action="store_true", help="succeed if there is no such slice"
    )
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    def view(reply: v1.ReleaseSliceResponse) -> list[str]:
        done = f"{args.id} is gone" if args.allow_missing else f"Released {args.id}"
        return [f"{done} (revision {reply.revision}).", *reconfigured(reply.reconfigured)]

    with connect(args) as client:
        reply = client.release_slice(
            args.id, version=args.version, allow_missing=args.allow_missing
        )
    return show(args, reply, view)
