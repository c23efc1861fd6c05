"""Options that several client commands share."""

import argparse
from typing import Any

from fiveguard_server.cli.values import duration, names, unicode_text, unsigned


def add_slice_id(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", type=unicode_text, help="the slice")


def add_slice_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a slice in YAML or JSON; - is standard input")


def add_dry_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dry-run", action="store_true", help="show what would happen, and change nothing"
    )


def add_lifetime(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lifetime",
        type=duration,
        metavar="TIME",
        help="release the slice after this long, such as 30s or 1h (default: never)",
    )


def add_version(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--version", type=unsigned(64), metavar="N", help="fail unless the slice is at this version"
    )


def add_search(parser: argparse.ArgumentParser) -> None:
    add_dry_run(parser)
    parser.add_argument("--runs", action="store_true", help="show what each algorithm did")
    group = parser.add_argument_group("search")
    group.add_argument(
        "--deadline", type=duration, metavar="TIME", help="answer within this time (default 5s)"
    )
    group.add_argument(
        "--patience",
        type=duration,
        metavar="TIME",
        help="how long to look for a better answer after the first (default: up to 250ms)",
    )
    group.add_argument(
        "--algorithms",
        type=names,
        default=(),
        metavar="A,B",
        help="any of fit, lns, iar, dtr, rnr and opt (default: the server's set)",
    )
    group.add_argument("--seed", type=unsigned(64), metavar="N", help="for randomised algorithms")


def search_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """What `add_search` collected, as keywords for the client."""
    keywords = ("deadline", "patience", "algorithms", "seed", "dry_run")
    return {keyword: getattr(args, keyword) for keyword in keywords}
