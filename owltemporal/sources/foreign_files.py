"""Recognises the kinds of file that are not RDF, so that a message can call each what it is and give a way forward.

A few are tables, which are read with a mapping. The others are not read at all.
"""

import re
from enum import Enum, auto
from typing import NamedTuple

from owltemporal.errors import InputError


class TableFormat(Enum):
    """The binary formats of tables, besides Parquet."""

    SQLITE = auto()
    ARROW = auto()
    WORKBOOK = auto()


class ForeignKind(NamedTuple):
    """A kind of file, the pattern that its first bytes match, and what to do with such a file."""

    name: str
    start: bytes
    remedy: str
    table: TableFormat | None = None


_AS_A_TABLE = "Save its table as CSV or Parquet, or pass a Polars or pandas frame."
_OTHER_OFFICE_SUFFIXES = (".doc", ".docx", ".odt", ".ppt", ".pptx", ".odp", ".odg", ".msg")
_UNPACK = "Unpack it first, or pack it as zip or tar."

# A zip file's first member has its name at byte 30, and shows whether the file is an office document.
_BINARY_KINDS = (
    ForeignKind("an HDT file", rb"\$HDT\x01", "Convert it to N-Triples with hdt2rdf, or serve it as an endpoint."),
    ForeignKind("a DuckDB database", rb".{8}DUCK.\0\0\0", "Write a table out with COPY name TO 'name.parquet'."),
    ForeignKind("a SQLite database", rb"SQLite format 3\0", _AS_A_TABLE, TableFormat.SQLITE),
    ForeignKind(
        "an Arrow or Feather file", rb"ARROW1\0\0|\xff{4}...\0[\x04-\x20]\0\0\0", _AS_A_TABLE, TableFormat.ARROW
    ),
    ForeignKind("a Feather file of version 1", rb"FEA1\0", "Write it again as version 2, or as Parquet."),
    ForeignKind(
        "a workbook or another office document",
        rb"PK\x03\x04.{26}(?:\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetypeapplication/vnd\.oasis)"
        rb"|\xd0\xcf\x11\xe0\xa1\xb1",
        _AS_A_TABLE,
        TableFormat.WORKBOOK,
    ),
    ForeignKind("a netCDF or HDF5 file", rb"CDF[\x01\x02\x05]|\x89HDF\r\n", _AS_A_TABLE),
    ForeignKind("a PDF document", rb"%PDF-\d", "Look for the data behind it, as RDF or as a table."),
    ForeignKind("a 7z archive", rb"7z\xbc\xaf\x27\x1c", _UNPACK),
    ForeignKind("a RAR archive", rb"Rar!\x1a\x07", _UNPACK),
    ForeignKind("an LZ4 file", rb"\x04\x22\x4d\x18", _UNPACK),
)
_OBO = ForeignKind(
    "in the OBO flat file format",
    rb"(?:\s|![^\r\n]*+)*+(?:(?:format-version|data-version|ontology): *+[\w.-][^<\r\n]*+[\r\n]|\[(?:Term|Typedef)\])",
    "Most OBO ontologies are also published as an .owl file. Or convert it with ROBOT: "
    "robot convert --input NAME.obo --output NAME.owl",
)
_MAPPING_LANGUAGE = re.compile(
    r"www\.w3\.org/ns/r2rml#|semweb\.mmlab\.be/ns/rml#|w3id\.org/rml/|^mappings?:\s*$", re.MULTILINE
)


def binary_kind(start: bytes) -> ForeignKind | None:
    """The kind of a file that is not text and is not read, by its first bytes."""
    return next((kind for kind in _BINARY_KINDS if re.match(kind.start, start, re.DOTALL)), None)


def table_format(start: bytes, suffix: str) -> TableFormat | None:
    """The format of a binary table. Office documents all start alike, so the suffix rules out those that are none."""
    kind = binary_kind(start)
    return None if kind is None or suffix in _OTHER_OFFICE_SUFFIXES else kind.table


def foreign_kind(start: bytes) -> ForeignKind | None:
    """As `binary_kind`, for text too. Text is told less surely, so ask only once the file has proved not to be RDF."""
    return binary_kind(start) or (_OBO if re.match(_OBO.start, start) else None)


def refuse_kind(name: str, kind: ForeignKind | None) -> None:
    if kind is not None:
        raise InputError(f"{name} is {kind.name}, which is not read. {kind.remedy}")


def refuse_mapping_language(name: str, text: str) -> None:
    """Refuses the text of a mapping that is no query, if it is in another mapping language."""
    if _MAPPING_LANGUAGE.search(text):
        raise InputError(
            f"{name} is an R2RML, RML or YARRRML mapping, which is not read. A mapping here is a SPARQL CONSTRUCT "
            "query in which the columns are variables. Write one, or run an RML engine and load the RDF that it makes."
        )
