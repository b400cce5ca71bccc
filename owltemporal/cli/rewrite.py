"""`owltemporal rewrite`: show how a query is answered, or give one plain SPARQL query that answers it."""

from __future__ import annotations

import argparse

from owltemporal.cli.command import Command, Exit
from owltemporal.cli.console import Console
from owltemporal.cli.options import Output, load
from owltemporal.cli.question import Question, add_question
from owltemporal.errors import InputError
from owltemporal.output.files import check_destination


def _add_options(parser: argparse.ArgumentParser) -> None:
    add_question(parser)
    parser.add_argument(
        "--standalone", action="store_true", help="give one plain SPARQL 1.1 query that runs on any store"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write to this file")


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    if arguments.bind:
        raise InputError("rewrite takes no --bind. Write the values into the query with VALUES.")
    question = Question(arguments)
    output = Output(None if arguments.output == "-" else arguments.output, None)
    if output.path is not None:
        check_destination(output.path, [*arguments.sources, *question.inputs])
    with console.working():
        knowledge_base = load(arguments, console)
        console.progress("Rewriting the query")
        with question.explaining_errors():
            text = knowledge_base.rewrite(
                question.text, semantics=arguments.semantics, at=arguments.at, standalone=arguments.standalone
            )
    output.write(text.encode(), console)
    return Exit.DONE


COMMAND = Command(
    name="rewrite",
    summary="show a query's plan, or rewrite it to plain SPARQL",
    usage="SOURCE... (-q FILE | -e TEXT) [--standalone] [options]",
    description="""\
Show how a query is answered, without answering it: the plan, the rules that it
reaches and the queries that go to the store. With --standalone, give one plain
SPARQL 1.1 query with the same answers on any store that holds the same quads.
That exists for OWL 2 QL under classical and iar.""",
    examples="""\
  owltemporal rewrite ontology.ttl data.trig -q overheated.rq
  owltemporal rewrite ontology.ttl data.trig -q overheated.rq \\
    --semantics iar --standalone -o plain.rq""",
    add_options=_add_options,
    run=_run,
)
