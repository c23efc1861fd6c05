"""`fiveguard profile`: makes a slice file from a 3GPP TS 28.541 profile."""

import argparse

from fiveguard_server.cli import conversions
from fiveguard_server.cli.errors import DONE, CommandError
from fiveguard_server.cli.values import unsigned
from fiveguard_server.cli.words import count
from fiveguard_server.formats.documents import read_substrate
from fiveguard_server.formats.profiles import TEMPLATES, convert_profile
from fiveguard_server.formats.profiles.conversion import MBPS_PER_PRB
from fiveguard_server.formats.text import source_name
from fiveguard_server.validation import describe, spec_faults


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a ServiceProfile or SliceProfile, in JSON or YAML")
    conversions.add_output_options(parser)
    add(
        "--template",
        metavar="FILE",
        help=f"a slice file, or one of {', '.join(TEMPLATES)} (default: chosen by the SST)",
    )
    add(
        "--substrate",
        metavar="FILE",
        help="cover every base station that this substrate has in each tracking area",
    )
    add("--pick", type=unsigned(32), metavar="N", help="which of several profiles, from 1")
    add(
        "--active-ues",
        type=conversions.positive,
        metavar="N",
        help="how many UEs get their rate at once",
    )
    add(
        "--mbps-per-prb",
        type=conversions.positive,
        default=MBPS_PER_PRB,
        metavar="MBPS",
        help="what one PRB carries (default: %(default)g)",
    )


def run(args: argparse.Namespace) -> int:
    conversions.refuse_to_overwrite(args.output, args.file, args.template, args.substrate)
    result = convert_profile(
        args.file,
        args.template,
        substrate=read_substrate(args.substrate) if args.substrate else None,
        pick=args.pick,
        active_ues=args.active_ues,
        mbps_per_prb=args.mbps_per_prb,
        check=spec_faults,
    )
    spec, source = result.spec, source_name(args.file)
    if faults := spec_faults(spec):
        raise CommandError(f"{source} does not give a valid slice: {describe(faults)}")
    identity = f": SST {spec.snssai.sst}" if spec.HasField("snssai") else ""
    identity += f", SD {spec.snssai.sd}" if spec.snssai.sd else ""
    report = [f"Read {source}{identity}", *(f"  {note}" for note in result.notes)]
    if result.not_honoured:
        report += ["Not honoured:", *(f"  {name}" for name in result.not_honoured)]
    parts = (
        f"{count(len(spec.functions), 'function')}, {count(len(spec.radio_units), 'radio unit')}"
    )
    report.append(
        f"Wrote {conversions.destination(args)}: {parts}, {count(len(spec.paths), 'path')}"
    )
    conversions.deliver(args, spec, report)
    return DONE
