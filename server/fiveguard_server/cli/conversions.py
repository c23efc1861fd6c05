"""What `substrate import` and `profile` share: they turn another format's file into ours."""

import argparse
import os
import sys
from collections.abc import Iterable

from google.protobuf.message import Message

from fiveguard_server.cli.errors import UsageError
from fiveguard_server.cli.terminal import harmless
from fiveguard_server.formats.documents import dump_json, write_message
from fiveguard_server.formats.scalars import parse_number
from fiveguard_server.formats.text import write_text
from fiveguard_server.validation.limits import LARGEST_NUMBER, SMALLEST_NUMBER


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        default="-",
        help="the file to write: JSON if it ends in .json, else YAML (default: standard output)",
    )
    parser.add_argument("--json", action="store_true", help="write JSON whatever the ending")


def refuse_to_overwrite(output: str, *inputs: str | None) -> None:
    for path in filter(None, inputs):
        if os.path.isfile(output) and os.path.isfile(path) and os.path.samefile(output, path):
            raise UsageError(f"{output} is also an input; give -o another name")


def deliver(args: argparse.Namespace, message: Message, report: Iterable[str]) -> None:
    """Writes the result. The report goes to standard error if the result has standard output."""
    if args.json:
        write_text(dump_json(message), args.output)
    else:
        write_message(message, args.output)
    for line in report:
        print(harmless(line), file=sys.stderr if args.output == "-" else sys.stdout)


def destination(args: argparse.Namespace) -> str:
    return "standard output" if args.output == "-" else str(args.output)


def positive(text: str) -> float:
    if not (number := not_negative(text)):
        raise argparse.ArgumentTypeError("must be above zero")
    return number


def not_negative(text: str) -> float:
    try:
        number = parse_number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if number and not SMALLEST_NUMBER <= number <= LARGEST_NUMBER:
        raise argparse.ArgumentTypeError(f"{text!r} is not from 1e-9 to 1e15")
    return number
