"""`owltemporal export`: write the data, or a consistent part of it, as dated graphs."""

import argparse

from owltemporal.cli.command import Command, Exit
from owltemporal.cli.console import Console
from owltemporal.cli.options import Output, add_output, load
from owltemporal.errors import InputError
from owltemporal.output.files import check_destination


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keep",
        type=str.lower,
        choices=("all", "uncontested", "repair"),
        default="all",
        metavar="WHICH",
        help="all (default), uncontested (the facts that every repair keeps) or repair (one repair)",
    )
    parser.add_argument("--entailed", action="store_true", help="add what follows from the kept facts")
    parser.add_argument("--dropped", metavar="FILE", help="write the facts that are not kept to this file")
    add_output(parser, "trig (default), nquads or jsonld; if nothing is dated, also turtle, ntriples or rdfxml")


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    from owltemporal.output.export_files import check_different

    output = Output.of(arguments)
    if arguments.dropped == "-":
        raise InputError("--dropped takes the name of a file. Standard output is for the kept facts.")
    if arguments.dropped is not None:
        check_destination(arguments.dropped, arguments.sources)
        check_different(output.path or "/dev/stdout", arguments.dropped)
    with console.working():
        data, export = load(arguments, console)._export(
            output.path, arguments.keep, arguments.entailed, arguments.dropped, output.format, prefer=None
        )
    if data is not None:
        console.write(data)
    console.notice(export.summary)
    return Exit.DONE


COMMAND = Command(
    name="export",
    summary="write the data, or a consistent part of it, as dated graphs",
    usage="SOURCE... [options]",
    description="""\
Write the axioms and the facts as one file of dated graphs that loads back on
its own. Facts that contradict the ontology can be left out.""",
    examples="""\
  owltemporal export ontology.ttl snapshots/ -o everything.trig
  owltemporal export ontology.ttl storms.trig --step P1D --prefer newer \\
    --keep repair -o clean.trig --dropped dropped.trig
  owltemporal export data/ --keep uncontested --entailed -o sure.nq""",
    add_options=_add_options,
    run=_run,
)
