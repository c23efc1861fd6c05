"""`fiveguard admit`."""

import argparse
from pathlib import Path

from fiveguard_server.cli import options
from fiveguard_server.cli.connection import add_connection_options, connect
from fiveguard_server.cli.decision_view import show_decision
from fiveguard_server.cli.errors import UsageError
from fiveguard_server.cli.request_files import slice_file
from fiveguard_server.cli.values import unicode_text


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_slice_file(parser)
    parser.add_argument(
        "--id", type=unicode_text, help="the slice's id (default: the file's name, less its ending)"
    )
    options.add_lifetime(parser)
    options.add_search(parser)
    add_connection_options(parser)


def run(args: argparse.Namespace) -> int:
    slice_id = _named_after(args.file) if args.id is None else args.id
    with connect(args) as client, slice_file(args.file) as spec:
        decision = client.admit_slice(
            slice_id, spec, lifetime=args.lifetime, **options.search_arguments(args)
        )
    return show_decision(args, decision, slice_id, "admitted")


def _named_after(file: str) -> str:
    """Not a random id, so that running the command again cannot allocate twice."""
    path = Path(file)
    is_pipe = file in ("-", "/dev/stdin") or path.is_fifo()
    if is_pipe or not path.stem.isprintable():
        raise UsageError("the file gives no name for the slice; give --id")
    return path.stem
