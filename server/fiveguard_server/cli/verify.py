"""`fiveguard verify`: audits a store or a backup, and changes nothing."""

import argparse
import json

from fiveguard_server.cli.errors import DONE, FAILED
from fiveguard_server.cli.store_commands import (
    add_store_option,
    contents,
    reporting_store_errors,
    summary,
)
from fiveguard_server.cli.terminal import indented, say
from fiveguard_server.store.audit import audit_image
from fiveguard_server.store.transfer import name_of, read_store


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", nargs="?", help="a backup, instead of --store")
    add_store_option(parser, "the store to audit, which may be in use")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    address = args.store if args.file is None else args.file
    with reporting_store_errors():
        name, image = name_of(address), read_store(address)
    faults = audit_image(image)
    if args.json:
        print(json.dumps({"store": name, **contents(image), "faults": faults}, indent=2))
    elif faults:
        say(f"{name} is not sound: {summary(image)}, faults {len(faults)}.", *indented(faults))
    else:
        say(f"{name} is sound: {summary(image)}.")
    return FAILED if faults else DONE
