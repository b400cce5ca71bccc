"""Chooses the writer for each form of query in each format."""

import polars as pl

from owltemporal.output.answers import CONFIDENCE, Answers
from owltemporal.output.dated_graphs import dated_quads
from owltemporal.output.formats import Format
from owltemporal.output.rdf import write_rdf
from owltemporal.output.sparql_results import RESULT_FORMATS, RS, boolean_as_rdf, rows_as_rdf, write_boolean, write_rows
from owltemporal.output.table import Screen, write_table
from owltemporal.prefixes import Prefixes

_FOR_GRAPHS = {Format.XML: Format.RDFXML, Format.JSON: Format.JSONLD}


def is_graph(answers: Answers) -> bool:
    return answers.form in ("CONSTRUCT", "DESCRIBE")


def is_dated(answers: Answers) -> bool:
    return is_graph(answers) and bool(answers.rows["time"].is_not_null().any())


def is_boolean(answers: Answers) -> bool:
    """Under `all`, ASK gives a table instead: one row with the confidence, or none."""
    return answers.form == "ASK" and not answers.rows.width


def as_rows(answers: Answers) -> pl.DataFrame:
    """Any result as a table. Triples have the column `time` only if some are dated."""
    if is_boolean(answers):
        return pl.DataFrame({"answer": ["true" if answers.rows.height else "false"]})
    return answers.rows.drop("time") if is_graph(answers) and not is_dated(answers) else answers.rows


def write_answers(answers: Answers, format: Format) -> bytes:
    if format is Format.TEXT:
        return write_text(answers).encode()
    if is_graph(answers):
        if format in (Format.CSV, Format.SPREADSHEET, Format.TSV):
            return write_rows(as_rows(answers), format)
        return write_rdf(dated_quads(answers.rows), _FOR_GRAPHS.get(format, format), answers.prefixes)
    holds = answers.rows.height > 0
    if format in RESULT_FORMATS:
        return write_boolean(holds, format) if is_boolean(answers) else write_rows(answers.rows, format)
    quads = boolean_as_rdf(holds) if is_boolean(answers) else rows_as_rdf(answers.rows)
    return write_rdf(quads, format, Prefixes({"rs": RS.base} | answers.prefixes.declared))


def write_text(answers: Answers, screen: Screen | None = None) -> str:
    has_confidence = answers.semantics == "all" and CONFIDENCE in answers.rows.columns
    if answers.form != "ASK":
        return write_table(as_rows(answers), answers.prefixes, has_confidence=has_confidence, screen=screen)
    if not answers.rows.height:
        return "false\n"
    return f"true ({answers.rows[CONFIDENCE][0][1:-1]})\n" if has_confidence else "true\n"
