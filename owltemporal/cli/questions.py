"""The commands that load the sources, answer one question and end: query, check, explain, rewrite and export.

Each has a function that declares its options, one that runs it, and a `Command` with its help.
"""

from __future__ import annotations

import argparse
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import TYPE_CHECKING

import owltemporal
from owltemporal.cli.console import Command, Console, Exit
from owltemporal.cli.options import (
    RDF_FORMATS,
    Output,
    Question,
    add_output,
    add_question,
    add_row,
    add_timeout,
    engine_of,
    load,
)
from owltemporal.cli.spool import Spool
from owltemporal.core.diagnostics import print_diagnostic
from owltemporal.core.profile import profiling
from owltemporal.errors import InputError, LimitError
from owltemporal.output.formats import STREAMED, Format, check_destination, write_file

if TYPE_CHECKING:
    from owltemporal.output.answers import Answers

_ROWS_ON_A_TERMINAL = 1000


def _add_query_options(parser: argparse.ArgumentParser) -> None:
    add_question(parser)
    add_timeout(parser)
    parser.add_argument(
        "--memory-limit",
        metavar="SIZE",
        help="answer in parts if the query needs more, such as 4GB (default: half of the free memory)",
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the parts on the workers of this Dask scheduler")
    parser.add_argument(
        "--profile", action="store_true", help="show the rows and the time of each step, on standard error"
    )
    add_output(
        parser,
        f"table, csv, spreadsheet, tsv, json, xml, svg, html, {RDF_FORMATS} (default: table on a terminal, else csv; "
        "turtle or trig for a graph)",
    )


def _run_query(arguments: argparse.Namespace, console: Console) -> Exit:
    from owltemporal.engine.engine import QueryArguments
    from owltemporal.engine.parts.entry import answer_within
    from owltemporal.engine.parts.resources import Resources, read_memory_limit

    question = Question(arguments, console)
    output, memory_limit = Output.of(arguments, question.inputs), read_memory_limit(arguments.memory_limit)
    with closing(Spool(output.path)) as spool:
        sink = spool.add if output.format is None or output.format in STREAMED else None
        with console.working():
            knowledge_base = load(arguments, console)
            with question.explaining_errors(), _profiled() if arguments.profile else nullcontext():
                bindings = question.bindings(knowledge_base)
                answers = answer_within(
                    Resources(memory_limit, arguments.scheduler, sink),
                    engine_of(knowledge_base),
                    QueryArguments(question.text, arguments.semantics, arguments.at, bindings, None, arguments.timeout),
                )
            console.progress("Writing the result")
            pieces = _render(answers, spool, output, console)
        if output.path is None:
            all(map(console.write, pieces))
        else:
            write_file(output.path, pieces)
    return Exit.DONE


@contextmanager
def _profiled() -> Iterator[None]:
    """Show the block's profile, also if the query runs into a limit: that is when it is most needed."""
    with profiling() as profile:
        try:
            yield
        except LimitError:
            print_diagnostic(str(profile))
            raise
        print_diagnostic(str(profile))


def _render(answers: Answers, spool: Spool, output: Output, console: Console) -> Iterable[bytes]:
    """The result in the format that was asked for, or else in the one that suits its kind and destination."""
    from owltemporal.output.answers import row_pieces, write_answers, write_text
    from owltemporal.output.tables import Screen

    format, screen = output.format, None
    if format is None and answers.form in ("CONSTRUCT", "DESCRIBE"):
        format = Format.TRIG  # with no named graphs, this is Turtle
    elif format is None and output.path is None and console.is_terminal:
        format, screen = Format.TEXT, Screen(_ROWS_ON_A_TERMINAL, shutil.get_terminal_size().columns)
    format = format or Format.CSV
    if spool:
        return spool.made_whole(row_pieces(answers, spool, format, screen))
    if format in (Format.SVG, Format.HTML):
        from owltemporal.output.result_pictures import write_picture

        return [write_picture(answers, format)]
    return [write_text(answers, screen).encode() if screen else write_answers(answers, format)]


QUERY = Command(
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
    add_options=_add_query_options,
    run=_run_query,
)


_EXITS = {True: Exit.DONE, False: Exit.INCONSISTENT, None: Exit.UNSUPPORTED}


def _add_check_options(parser: argparse.ArgumentParser) -> None:
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--limit", type=_count, metavar="N", help="show N conflicts (default: 10 in text and html, else all)"
    )
    amount.add_argument("--all", action="store_true", help="show every conflict")
    amount.add_argument(
        "--witness",
        metavar="NAME",
        help="show only the timeline of a possible member of a class, or pair of a property",
    )
    amount.add_argument("--entails", metavar="FILE", help="tell only which of the inclusions in FILE follow")
    add_timeout(parser)
    add_output(parser, f"text (default), json, csv, spreadsheet, tsv, svg, html, {RDF_FORMATS}")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number from 0 up, not {text!r}")
    return int(text)


def _run_check(arguments: argparse.Namespace, console: Console) -> Exit:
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
    report: owltemporal.Report, arguments: argparse.Namespace, output: Output
) -> tuple[bytes | None, bool | None]:
    """The output and the verdict of `--entails` or `--witness`. The verdict is None if it is undecided."""
    if report.consistent is False:
        notice = "The sources are inconsistent, as plain `check` shows. This answer is about their axioms alone."
        warnings.warn(notice, owltemporal.Notice, stacklevel=1)
    if arguments.entails is not None:
        entailments = report.entails(arguments.entails)
        return entailments.serialize(format=output.format), entailments.follows
    witness = report.witness(arguments.witness)
    has_no_timeline = witness.satisfiable and not witness.points
    return witness.serialize(format=output.format), None if has_no_timeline else witness.satisfiable


CHECK = Command(
    name="check",
    summary="show the timeline, the conflicts and the axioms that are left out",
    usage="SOURCE... [options]",
    description="""\
Check the facts against the ontology. Shows the timeline, the conflicts with
their facts and axioms, the unsatisfiable classes, and the axioms that are left
out. Exits with 1 if the data is inconsistent, and with 3 if that is undecided.

--witness and --entails ask about the axioms alone. They exit with 1 if the
name is unsatisfiable or an inclusion does not follow, and with 3 if undecided.""",
    examples="""\
  owltemporal check ontology.ttl data.trig --step P1D
  owltemporal check ontology.ttl snapshots/ --all
  owltemporal check ontology.ttl data.trig -o conflicts.csv
  owltemporal check model.ttl --witness :Manager -o manager.svg
  owltemporal check model.ttl --entails expected.ttl""",
    add_options=_add_check_options,
    run=_run_check,
)


def _add_explain_options(parser: argparse.ArgumentParser) -> None:
    add_question(parser)
    add_row(parser)
    add_timeout(parser)
    add_output(parser, f"text (default), html, json, {RDF_FORMATS}")


def _run_explain(arguments: argparse.Namespace, console: Console) -> Exit:
    question = Question(arguments, console)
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


EXPLAIN = Command(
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
    add_options=_add_explain_options,
    run=_run_explain,
)


def _add_rewrite_options(parser: argparse.ArgumentParser) -> None:
    add_question(parser)
    parser.add_argument(
        "--standalone", action="store_true", help="give one plain SPARQL 1.1 query that runs on any store"
    )
    add_timeout(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write to this file")


def _run_rewrite(arguments: argparse.Namespace, console: Console) -> Exit:
    if arguments.bind:
        raise InputError("rewrite takes no --bind. Write the values into the query with VALUES.")
    question = Question(arguments, console)
    output = Output(None if arguments.output == "-" else arguments.output, None)
    if output.path is not None:
        check_destination(output.path, [*arguments.sources, *question.inputs])
    with console.working():
        knowledge_base = load(arguments, console)
        console.progress("Rewriting the query")
        with question.explaining_errors():
            text = knowledge_base.rewrite(
                question.text,
                semantics=arguments.semantics,
                at=arguments.at,
                standalone=arguments.standalone,
                timeout=arguments.timeout,
            )
    output.write(text.encode(), console)
    return Exit.DONE


REWRITE = Command(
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
    add_options=_add_rewrite_options,
    run=_run_rewrite,
)


def _add_export_options(parser: argparse.ArgumentParser) -> None:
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
    add_timeout(parser)
    add_output(parser, "trig (default), nquads or jsonld; if nothing is dated, also turtle, ntriples or rdfxml")


def _run_export(arguments: argparse.Namespace, console: Console) -> Exit:
    from owltemporal.engine.export import export_to
    from owltemporal.output.export import check_different

    output = Output.of(arguments)
    if arguments.dropped == "-":
        raise InputError("--dropped takes the name of a file. Standard output is for the kept facts.")
    if arguments.dropped is not None:
        check_destination(arguments.dropped, arguments.sources)
        check_different(output.path or "/dev/stdout", arguments.dropped)
    with console.working():
        data, summary = export_to(
            engine_of(load(arguments, console)),
            output.path,
            arguments.keep,
            arguments.entailed,
            arguments.dropped,
            output.format,
            prefer=None,
            timeout=arguments.timeout,
        )
    if data is not None:
        console.write(data)
    console.notice(summary)
    return Exit.DONE


EXPORT = Command(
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
    add_options=_add_export_options,
    run=_run_export,
)
