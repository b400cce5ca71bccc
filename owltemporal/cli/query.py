"""`owltemporal query`: answer a temporal SPARQL query."""

from __future__ import annotations

import argparse
import shutil

import owltemporal
from owltemporal.cli.command import Command, Exit
from owltemporal.cli.console import Console
from owltemporal.cli.options import RDF_FORMATS, Output, add_output, add_timeout, load
from owltemporal.cli.question import Question, add_question
from owltemporal.output.formats import Format

_ROWS_ON_A_TERMINAL = 1000


def _add_options(parser: argparse.ArgumentParser) -> None:
    add_question(parser)
    add_timeout(parser)
    add_output(
        parser,
        f"table, csv, spreadsheet, tsv, json, xml, svg, html, {RDF_FORMATS} (default: table on a terminal, else csv; "
        "turtle or trig for a graph)",
    )


def _run(arguments: argparse.Namespace, console: Console) -> Exit:
    question = Question(arguments)
    output = Output.of(arguments, question.inputs)
    with console.working():
        knowledge_base = load(arguments, console)
        with question.explaining_errors():
            result = knowledge_base.query(
                question.text,
                semantics=arguments.semantics,
                at=arguments.at,
                bindings=question.bindings(knowledge_base),
                timeout=arguments.timeout,
            )
        console.progress("Writing the result")
        data = _render(result, output, console)
    output.write(data, console)
    return Exit.DONE


def _render(result: owltemporal.Result, output: Output, console: Console) -> bytes | None:
    if output.format is not None:
        return result.serialize(format=output.format)
    if result.type in ("CONSTRUCT", "DESCRIBE"):
        return result.serialize(format=Format.TRIG)  # with no named graphs, this is Turtle
    if output.path is not None or not console.is_terminal:
        return result.serialize(format=Format.CSV)
    from owltemporal.output.result import preview

    return preview(result, rows=_ROWS_ON_A_TERMINAL, width=shutil.get_terminal_size().columns).encode()


COMMAND = Command(
    name="query",
    summary="answer a temporal SPARQL query",
    usage="SOURCE... (-q FILE | -e TEXT) [options]",
    description="""\
Answer a SPARQL 1.1 query, with temporal operators, against what the ontology
and the facts entail. The prefixes of the sources need not be declared again.""",
    examples="""\
  owltemporal query ontology.ttl data.trig -q overheated.rq
  owltemporal query ontology.ttl storms.trig --step P1D --semantics all \\
    -e 'SELECT ?s { ONCE { ?s a :TropicalStorm NEXT { ?s a :Hurricane } } }'
  owltemporal query data/ -q status.rq --at 2024-03-01 --bind server=:web1
  owltemporal query data/ -q history.rq -o history.json""",
    add_options=_add_options,
    run=_run,
)
