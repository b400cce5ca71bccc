"""The W3C formats for the results of SELECT and ASK."""

import polars as pl
from pyoxigraph import QueryResultsFormat, parse_query_results

from owltemporal.namespaces import RDF, Namespace
from owltemporal.output.formats import Format
from owltemporal.output.rdf import statements
from owltemporal.output.spreadsheets import write_spreadsheet
from owltemporal.output.term_columns import as_lines
from owltemporal.output.xml_text import well_formed

RS = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/result-set#")
RESULT_FORMATS = {
    Format.CSV: QueryResultsFormat.CSV,
    Format.SPREADSHEET: QueryResultsFormat.CSV,
    Format.TSV: QueryResultsFormat.TSV,
    Format.JSON: QueryResultsFormat.JSON,
    Format.XML: QueryResultsFormat.XML,
}
_RESULT_SET = "_:results"


def write_rows(rows: pl.DataFrame, format: Format) -> bytes:
    """Term text is TSV already, and Oxigraph turns that into the others without a Python object for each term."""
    if format is Format.SPREADSHEET:
        return write_spreadsheet(rows)
    header = "\t".join(f"?{name}" for name in rows.columns)
    tsv = f"{header}\n".encode() + as_lines(rows, "\t")
    return tsv if format is Format.TSV else _convert(tsv, format)


def write_boolean(answer: bool, format: Format) -> bytes:
    word = b"true" if answer else b"false"
    return _convert(word, format) if format in (Format.JSON, Format.XML) else word + b"\n"


def _convert(tsv: bytes, format: Format) -> bytes:
    data = parse_query_results(tsv, QueryResultsFormat.TSV).serialize(format=RESULT_FORMATS[format]) or b""
    if format is Format.CSV:
        return data
    return (well_formed(data, instead="json") if format is Format.XML else data) + b"\n"


def boolean_as_rdf(answer: bool) -> pl.DataFrame:
    return pl.concat([_result_set(), statements(None, _RESULT_SET, RS.boolean, str(answer).lower())])


def rows_as_rdf(rows: pl.DataFrame) -> pl.DataFrame:
    """The triples of the result-set vocabulary. `rs:index` keeps the order of the rows."""
    numbered = pl.select(index=pl.int_range(1, rows.height + 1).cast(pl.String))
    solution = "_:solution" + pl.col("index")
    parts = [
        _result_set(),
        *(statements(None, _RESULT_SET, RS.resultVariable, f'"{name}"') for name in rows.columns),
        statements(numbered, _RESULT_SET, RS.solution, solution),
        statements(numbered, solution, RS["index"], pl.col("index")),
    ]
    for place, column in enumerate(rows, start=1):
        bound = numbered.with_columns(value=column).drop_nulls()
        binding = solution + f"binding{place}"
        parts += [
            statements(bound, solution, RS.binding, binding),
            statements(bound, binding, RS.variable, f'"{column.name}"'),
            statements(bound, binding, RS.value, pl.col("value")),
        ]
    return pl.concat(parts)


def _result_set() -> pl.DataFrame:
    return statements(None, _RESULT_SET, RDF.type, RS.ResultSet)
