"""Make a bearer token, print it, and add its hash to a token file."""

import argparse
import os
import sys
from pathlib import Path

from fiveguard_server.access.roles import ROLE_NAMES, Caller, Role
from fiveguard_server.access.tokens import NAME_RULE, add_token, is_valid_name


def configure(parser: argparse.ArgumentParser) -> None:
    file = os.environ.get("FIVEGUARD_TOKENS") or None
    parser.add_argument(
        "name", type=_name, metavar="NAME", help="the caller, and the owner of its slices"
    )
    parser.add_argument(
        "--role", choices=ROLE_NAMES, default="orchestrator", help="default: %(default)s"
    )
    parser.add_argument(
        "--tokens",
        type=Path,
        metavar="FILE",
        default=file,
        required=file is None,
        help="the server's token file, created if missing (default: $FIVEGUARD_TOKENS)",
    )


def run(args: argparse.Namespace) -> int:
    print(add_token(args.tokens, Caller(args.name, Role(args.role))))
    note = f"Added {args.name} ({args.role}) to {args.tokens}. The token is shown only this once."
    print(note, file=sys.stderr)
    return 0


def _name(text: str) -> str:
    if not is_valid_name(text):
        raise argparse.ArgumentTypeError(NAME_RULE)
    return text
