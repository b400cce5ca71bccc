"""`owltemporal explain`: why is this row an answer, only likely, only possible, or none?"""

from __future__ import annotations

import argparse

from owltemporal.cli.command import Command, Exit
from owltemporal.cli.console import Console
from owltemporal.cli.options import RDF_FORMATS, Output, add_output, add_timeout, load
from owltemporal.cli.question import Question, add_question, add_row


def _add_options(parser: argparse.ArgumentParser) -> None:
    add_question(parser)
    add_row(parser)
    add_timeout(parser)
    add_output(parser, f"text (default), html, json, {RDF_FORMATS}")


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    question = Question(arguments)
    output = Output.of(arguments, question.inputs)
    with console.working():
        knowledge_base = load(arguments, console)
        with question.explaining_errors():
            explanation = knowledge_base.explain(
                question.text,
                question.row(knowledge_base),
                semantics=arguments.semantics,
                at=arguments.at,
                bindings=question.bindings(knowledge_base),
                timeout=arguments.timeout,
            )
        data = explanation.serialize(format=output.format)
    output.write(data, console)
    return Exit.DONE


COMMAND = Command(
    name="explain",
    summary="show why a row is an answer, is in doubt, or is none",
    usage="SOURCE... (-q FILE | -e TEXT) [--row NAME=TERM]... [options]",
    description="""\
Explain one row of a query: the facts and axioms that it follows from, why it is
only likely or only possible, or the part of the pattern that fails. The row is
the first answer that agrees with every --row.""",
    examples="""\
  owltemporal explain data/ -q overheated.rq --semantics all --row server=:web1
  owltemporal explain data/ -q spells.rq --row server=:db1 --row from=2024-03-01
  owltemporal explain data/ -e 'ASK { ONCE { :web1 a :Down } }' -o why.json""",
    add_options=_add_options,
    run=_run,
)
