"""`fiveguard restore`: fills a store from a backup, or from another store."""

import argparse

from fiveguard_server.cli.errors import DONE
from fiveguard_server.cli.store_commands import add_store_option, reporting_store_errors, summary
from fiveguard_server.cli.terminal import say
from fiveguard_server.store.transfer import name_of, restore


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="FILE", help="a backup, or any store's path or URL")
    add_store_option(parser, "the store to fill")
    parser.add_argument(
        "--replace", action="store_true", help="discard the data that the store already holds"
    )


def run(args: argparse.Namespace) -> int:
    with reporting_store_errors():
        image = restore(args.source, args.store, replace=args.replace)
        say(f"Restored {name_of(args.source)} to {name_of(args.store)}: {summary(image)}.")
    return DONE
