"""`owltemporal check`: is the data consistent, and if not, why?"""

import argparse
import warnings

import owltemporal
from owltemporal.cli.command import Command, Exit
from owltemporal.cli.console import Console
from owltemporal.cli.options import RDF_FORMATS, Output, add_output, add_timeout, load

_EXITS = {True: Exit.DONE, False: Exit.INCONSISTENT, None: Exit.UNSUPPORTED}


def _add_options(parser: argparse.ArgumentParser) -> None:
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--limit", type=_count, metavar="N", help="show N conflicts (default: 10 in text and html, else all)"
    )
    amount.add_argument("--all", action="store_true", help="show every conflict")
    amount.add_argument("--witness", metavar="CLASS", help="show only the timeline of a possible member of CLASS")
    amount.add_argument("--entails", metavar="FILE", help="tell only which of the inclusions in FILE follow")
    add_timeout(parser)
    add_output(parser, f"text (default), json, csv, spreadsheet, tsv, svg, html, {RDF_FORMATS}")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number from 0 up, not {text!r}")
    return int(text)


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    output = Output.of(arguments, [arguments.entails] if arguments.entails else [])
    with console.working():
        report = load(arguments, console).check(timeout=arguments.timeout)
        console.progress("Writing the report")
        verdict = report.consistent
        if arguments.witness is not None or arguments.entails is not None:
            data, verdict = _about_axioms(report, arguments, output)
        elif arguments.all or arguments.limit is not None:
            data = report.serialize(format=output.format, limit=arguments.limit)
        else:
            data = report.serialize(format=output.format)
    output.write(data, console)
    return _EXITS[verdict]


def _about_axioms(
    report: "owltemporal.Report", arguments: argparse.Namespace, output: Output
) -> tuple[bytes | None, bool | None]:
    if report.consistent is False:
        notice = "The sources are inconsistent, as plain `check` shows. This answer is about their axioms alone."
        warnings.warn(notice, owltemporal.Notice, stacklevel=1)
    if arguments.entails is not None:
        entailments = report.entails(arguments.entails)
        return entailments.serialize(format=output.format), entailments.follows
    witness = report.witness(arguments.witness)
    has_no_timeline = witness.satisfiable and not witness.points
    return witness.serialize(format=output.format), None if has_no_timeline else witness.satisfiable


COMMAND = Command(
    name="check",
    summary="show the timeline, the conflicts and the axioms that are left out",
    usage="SOURCE... [options]",
    description="""\
Check the facts against the ontology. Shows the timeline, the conflicts with
their facts and axioms, the unsatisfiable classes, and the axioms that are left
out. Exits with 1 if the data is inconsistent, and with 3 if that is undecided.

--witness and --entails ask about the axioms alone. They exit with 1 if the
class is unsatisfiable or an inclusion does not follow, and with 3 if undecided.""",
    examples="""\
  owltemporal check ontology.ttl data.trig --step P1D
  owltemporal check ontology.ttl snapshots/ --all
  owltemporal check ontology.ttl data.trig -o conflicts.csv
  owltemporal check model.ttl --witness :Manager -o manager.svg
  owltemporal check model.ttl --entails expected.ttl""",
    add_options=_add_options,
    run=_run,
)
