"""`fiveguard backup`: one consistent moment of a store, as a SQLite file."""

import argparse

from fiveguard_server.cli.errors import DONE
from fiveguard_server.cli.store_commands import add_store_option, reporting_store_errors, summary
from fiveguard_server.cli.terminal import say
from fiveguard_server.store.transfer import back_up, name_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the backup to write")
    add_store_option(parser, "the store to copy, which may be in use")
    parser.add_argument("--replace", action="store_true", help="overwrite FILE if it exists")
    parser.add_argument(
        "--no-history",
        action="store_true",
        help="leave out the events; this also rescues a store where only they are damaged",
    )


def run(args: argparse.Namespace) -> int:
    with reporting_store_errors():
        image = back_up(args.store, args.file, history=not args.no_history, replace=args.replace)
        say(f"Backed up {name_of(args.store)} to {args.file}: {summary(image)}.")
    return DONE
