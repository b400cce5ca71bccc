"""Tells the tables among the sources, and reads each with the reader for its kind. The content decides the kind."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import polars as pl

from owltemporal.sources import archives
from owltemporal.sources.documents import (
    JSON_LINES_SUFFIXES,
    PARQUET_MAGIC,
    TABLE_SUFFIXES,
    Dialect,
    Document,
    looks_like_rdf,
)
from owltemporal.sources.foreign_files import TableFormat, table_format
from owltemporal.sources.tables.delimited import has_delimiters, read_delimited
from owltemporal.sources.tables.frames import Partition, partitions_of, read_arrow, read_frame, read_parquet
from owltemporal.sources.tables.records import read_records
from owltemporal.sources.tables.table import Demand, Table

# How RDF, XML and JSON start, and delimited text does not.
_MARKUP = re.compile(rb"(?:\s|#[^\r\n]*+)*+(?:[<\[{(@]|_:|[\w.-]*:\w|$)")
_RECORDS = re.compile(rb'\s*(?:\[\s*)?\{\s*"')
_ALL = Demand()


def is_table(document: Document, *, is_expected: bool) -> bool:
    """Whether a document is a table and not RDF.

    Text counts as a table only if it has the suffix of one, or if a table `is_expected`.
    """
    start = document.start(archives.START_BYTES)
    if start.startswith(PARQUET_MAGIC) or table_format(start, document.suffix) is not None:
        return True
    has_suffix = document.suffix in (*TABLE_SUFFIXES, *JSON_LINES_SUFFIXES)
    if (not has_suffix and not is_expected) or looks_like_rdf(head := document.head()):
        return False
    if document.suffix == ".json" or _RECORDS.match(head):
        return document.suffix != ".jsonld"
    return has_suffix or (not _MARKUP.match(head) and has_delimiters(head))


def table_names(sources: Sequence[object]) -> list[str]:
    """What messages call each of these documents and frames."""
    frames = sum(not isinstance(source, Document) for source in sources)
    frame_names = iter(["the frame"] if frames == 1 else [f"frame {n + 1}" for n in range(frames)])
    names = [source.name if isinstance(source, Document) else next(frame_names) for source in sources]
    numbered = zip(sources, names, numbering_repeats(names), strict=True)
    return [name if _is_in_a_file(source) else distinct for source, name, distinct in numbered]


def numbering_repeats(names: Iterable[str]) -> list[str]:
    """The names, with (2), (3) and so on after those that came before."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered


def content_name(source: object, name: str, table: Table) -> str | None:
    """What records call a table of the source with this `name`, after its content; None if a file holds it."""
    if not isinstance(source, Document):
        columns = {str(place): _hashable(column) for place, column in enumerate((table.rows, *table.columns))}
        content = ascii((table.headings, pl.DataFrame(columns).hash_rows().sum())).encode()
        return f"frame {_digest(content)}"
    if _is_in_a_file(source):
        return None
    return f"stream {_digest(source.packed())}{table.name.removeprefix(name)}"


def _is_in_a_file(source: object) -> bool:
    return isinstance(source, Document) and (source.file is not None or os.path.isfile(source.name))


def _hashable(column: pl.Series) -> pl.Series:
    """The column in a type whose hashes rest on its values alone."""
    if isinstance(column.dtype, pl.Categorical | pl.Enum):
        return column.cast(pl.String)
    return pl.Series(map(str, column), dtype=pl.String) if column.dtype == pl.Object else column


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def read_tables(
    source: object,
    name: str,
    dialect: Dialect,
    notices: list[str],
    demand: Demand = _ALL,
    partition: Partition | None = None,
) -> list[Table]:
    """The tables of a document or a frame: one, or for a workbook or a database perhaps several.

    By default all their columns are read. `cells.typed_column` gives the terms that a mapping would see in one.
    A Parquet file has the `partition` given, or else the one that its own path shows.
    """
    if not isinstance(source, Document):
        return [read_frame(source, name)]
    kind = table_format(source.start(archives.START_BYTES), source.suffix)
    if kind is TableFormat.SQLITE:
        from owltemporal.sources.tables.sqlite import read_sqlite

        is_plain = source.path is not None and not archives.is_compressed(source.packed(archives.START_BYTES))
        return read_sqlite(
            source.path if is_plain and source.path else _bytes(source), name, dialect.tables, demand, notices
        )
    if kind is TableFormat.WORKBOOK:
        from owltemporal.sources.tables.workbooks import read_workbook

        return read_workbook(_bytes(source), name, dialect.tables, demand, notices)
    if kind is TableFormat.ARROW:
        return [read_arrow(_bytes(source), name, demand)]
    data = source.unpacked()
    if data.startswith(PARQUET_MAGIC):
        return [read_parquet(data, name, demand, partitions_of([name])[name] if partition is None else partition)]
    if source.suffix in (".json", *JSON_LINES_SUFFIXES) or _RECORDS.match(source.head()):
        return read_records(data, name, source.suffix, dialect, demand, notices)
    return [read_delimited(data, name, dialect, demand, notices)]


def _bytes(document: Document) -> bytes:
    return archives.decompress(document.packed(), document.name)
