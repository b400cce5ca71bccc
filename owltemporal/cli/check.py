"""`owltemporal check`: is the data consistent, and if not, why?"""

import argparse

from owltemporal.cli.command import Command, Exit
from owltemporal.cli.console import Console
from owltemporal.cli.options import RDF_FORMATS, Output, add_output, add_timeout, load


def _add_options(parser: argparse.ArgumentParser) -> None:
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--limit", type=_count, metavar="N", help="show N conflicts (default: 10 in text and html, else all)"
    )
    amount.add_argument("--all", action="store_true", help="show every conflict")
    add_timeout(parser)
    add_output(parser, f"text (default), json, csv, spreadsheet, tsv, svg, html, {RDF_FORMATS}")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number from 0 up, not {text!r}")
    return int(text)


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    output = Output.of(arguments)
    with console.working():
        report = load(arguments, console).check(timeout=arguments.timeout)
        console.progress("Writing the report")
        if arguments.all or arguments.limit is not None:
            data = report.serialize(format=output.format, limit=arguments.limit)
        else:
            data = report.serialize(format=output.format)
    output.write(data, console)
    return {True: Exit.DONE, False: Exit.INCONSISTENT, None: Exit.UNSUPPORTED}[report.consistent]


COMMAND = Command(
    name="check",
    summary="show the timeline, the conflicts and the axioms that are left out",
    usage="SOURCE... [options]",
    description="""\
Check the facts against the ontology. Shows the timeline, the conflicts with
their facts and axioms, the unsatisfiable classes, and the axioms that are left
out. Exits with 1 if the data is inconsistent, and with 3 if that is undecided.""",
    examples="""\
  owltemporal check ontology.ttl data.trig --step P1D
  owltemporal check ontology.ttl snapshots/ --all
  owltemporal check ontology.ttl data.trig -o conflicts.csv""",
    add_options=_add_options,
    run=_run,
)
