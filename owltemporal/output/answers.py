"""The answers to a query as data, and their writers for every format but the pictures.

`write_answers` chooses the writer by the form of the query and the format. The W3C formats for SELECT and ASK are
written here, graphs in `rdf`, and tables for people in `tables`. `row_pieces` writes the rows of SELECT a batch at
a time, which serves a result in memory and one on disk alike.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import polars as pl
from pyoxigraph import QueryResultsFormat, parse_query_results

from owltemporal.core.incompleteness import Incompleteness
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import RDF, Namespace, Prefixes
from owltemporal.core.terms import as_lines, is_iri
from owltemporal.core.timeline import Timeline
from owltemporal.output.formats import DELIMITED, Format
from owltemporal.output.lazy import Lazy
from owltemporal.output.naming import Naming
from owltemporal.output.rdf import AS_RDF, dated_quads, statements, well_formed, write_rdf
from owltemporal.output.tables import CONFIDENCE, Batches, Screen, confidences_of, table_pieces, write_spreadsheet

_RS = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/result-set#")
_RESULT_FORMATS = {
    Format.CSV: QueryResultsFormat.CSV,
    Format.SPREADSHEET: QueryResultsFormat.CSV,
    Format.TSV: QueryResultsFormat.TSV,
    Format.JSON: QueryResultsFormat.JSON,
    Format.XML: QueryResultsFormat.XML,
}
_RESULT_SET = "_:results"
# What stands between the rows of a document, and after the last.
_BETWEEN_ROWS = {Format.JSON: b","}
_AFTER_ROWS = {Format.JSON: b"]}}\n", Format.XML: b"</results></sparql>\n"}


@dataclass(frozen=True, eq=False)
class Answers:
    """What a query gave, before it takes any particular form. Tables hold term text, with null for unbound."""

    form: Literal["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
    # For SELECT, a column for each variable, named without `?`. For ASK, one row or none; under `all` it has
    # the column CONFIDENCE. For the others, `subject`, `predicate`, `object` and `time`, which is null for a
    # triple of the default graph.
    rows: pl.DataFrame
    semantics: str
    incompleteness: Incompleteness
    advice: tuple[str, ...]  # the other notices about the query
    naming: Naming
    timeline: Timeline
    position: int | None  # the time point that the query was asked at
    # The projected variables that hold times: (t, t) for each AT, (from, to) for each DURING.
    periods: tuple[tuple[str, str], ...] = ()
    # The `individual`, `start` and `end` of each conflict in the data, which only a picture reads. None if there are
    # known to be none.
    conflicts: Lazy[pl.DataFrame] | None = None
    source_notices: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        return not self.incompleteness

    @property
    def has_confidence(self) -> bool:
        return self.semantics == "all" and CONFIDENCE in self.rows.columns

    @property
    def notices(self) -> tuple[str, ...]:
        return (*self.source_notices, *map(self.naming.labelled, (*self.incompleteness.notices(), *self.advice)))


def detached(answers: Answers) -> Answers:
    """The same answers with their own labels in hand, to be pickled."""
    names = (name for column in answers.rows for name in column.filter(is_iri(column)).unique())
    notices = replace(answers, naming=Naming(answers.naming.prefixes)).notices
    return replace(answers, naming=answers.naming.keeping(names, "\n".join(notices)))


def is_graph(answers: Answers) -> bool:
    return answers.form in ("CONSTRUCT", "DESCRIBE")


def is_dated(answers: Answers) -> bool:
    return is_graph(answers) and bool(answers.rows["time"].is_not_null().any())


def is_boolean(answers: Answers) -> bool:
    """Whether the result is a plain yes or no. Under `all`, ASK gives a table: one row with the confidence, or none."""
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
        if format in DELIMITED:
            return write_rows(as_rows(answers), format)
        return write_rdf(dated_quads(answers.rows), AS_RDF.get(format, format), answers.naming.prefixes)
    if not is_boolean(answers):
        return b"".join(row_pieces(answers, [answers.rows], format))
    holds = answers.rows.height > 0
    if format in _RESULT_FORMATS:
        return _write_boolean(holds, format)
    return _write_result_set(_boolean_as_rdf(holds), format, answers)


def write_text(answers: Answers, screen: Screen | None = None) -> str:
    if answers.form != "ASK":
        return b"".join(row_pieces(answers, [as_rows(answers)], Format.TEXT, screen)).decode()
    if not answers.rows.height:
        return "false\n"
    return f"true ({confidences_of(answers.rows)[0]})\n" if answers.has_confidence else "true\n"


def row_pieces(answers: Answers, batches: Batches, format: Format, screen: Screen | None = None) -> Iterator[bytes]:
    """A document, piece by piece, that has the batches in place of the answers' own rows.

    Several batches need one of the STREAMED formats. Only a table is cut to the `screen`.
    """
    if format is Format.TEXT:
        pieces = table_pieces(batches, answers.naming, has_confidence=answers.has_confidence, screen=screen)
        yield from map(str.encode, pieces)
    elif format in _RESULT_FORMATS:
        yield from _joined_documents(batches, format)
    else:
        before = 0
        for number, rows in enumerate(batches):
            quads = [*([] if number else _variables_as_rdf(rows.columns)), *_rows_as_rdf(rows, before)]
            yield _write_result_set(pl.concat(quads), format, answers)
            before += rows.height


# The W3C formats for SELECT and ASK


def write_rows(rows: pl.DataFrame, format: Format) -> bytes:
    """The rows in one of the W3C formats, or as a spreadsheet.

    Term text is TSV already, and Oxigraph turns that into the other formats without a Python object for each term.
    """
    if format is Format.SPREADSHEET:
        return write_spreadsheet(rows)
    header = "\t".join(f"?{name}" for name in rows.columns)
    tsv = f"{header}\n".encode() + as_lines(rows, "\t")
    return tsv if format is Format.TSV else _convert(tsv, format)


def _joined_documents(batches: Batches, format: Format) -> Iterator[bytes]:
    """What `write_rows` would make of all the rows: each batch's document is cut down to its rows."""
    tail, between = _AFTER_ROWS.get(format, b""), b""
    yield (head := write_rows(batches[0].clear(), format).removesuffix(tail))
    for rows in batches:
        if rows.height:
            yield between + write_rows(rows, format)[len(head) : -len(tail) or None]
            between = _BETWEEN_ROWS.get(format, b"")
    yield tail


def _write_boolean(answer: bool, format: Format) -> bytes:
    word = b"true" if answer else b"false"
    return _convert(word, format) if format in (Format.JSON, Format.XML) else word + b"\n"


def _convert(tsv: bytes, format: Format) -> bytes:
    data = parse_query_results(tsv, QueryResultsFormat.TSV).serialize(format=_RESULT_FORMATS[format]) or b""
    if format is Format.CSV:
        return data
    return (well_formed(data, instead="json") if format is Format.XML else data) + b"\n"


def _write_result_set(quads: pl.DataFrame, format: Format, answers: Answers) -> bytes:
    return write_rdf(quads, format, Prefixes({"rs": _RS.base} | answers.naming.prefixes.declared))


def _boolean_as_rdf(answer: bool) -> pl.DataFrame:
    return pl.concat([_result_set(), statements(None, _RESULT_SET, _RS.boolean, str(answer).lower())])


def _variables_as_rdf(names: list[str]) -> list[pl.DataFrame]:
    return [_result_set(), *(statements(None, _RESULT_SET, _RS.resultVariable, f'"{name}"') for name in names)]


def _rows_as_rdf(rows: pl.DataFrame, before: int) -> list[pl.DataFrame]:
    """The rows that follow so many others, as triples of the W3C's result-set vocabulary. `rs:index` orders them."""
    numbered = pl.select(index=pl.int_range(before + 1, before + rows.height + 1).cast(pl.String))
    solution = "_:solution" + pl.col("index")
    parts = [
        statements(numbered, _RESULT_SET, _RS.solution, solution),
        statements(numbered, solution, _RS["index"], pl.col("index")),
    ]
    for place, column in enumerate(rows, start=1):
        bound = numbered.with_columns(value=column).drop_nulls()
        binding = solution + f"binding{place}"
        parts += [
            statements(bound, solution, _RS.binding, binding),
            statements(bound, binding, _RS.variable, f'"{column.name}"'),
            statements(bound, binding, _RS.value, pl.col("value")),
        ]
    return parts


def _result_set() -> pl.DataFrame:
    return statements(None, _RESULT_SET, RDF.type, _RS.ResultSet)
