"""The formats that can be written, by name and by file extension."""

import os
from enum import StrEnum

from owltemporal.errors import InputError


class Format(StrEnum):
    TEXT = "text"  # for a query result, a table
    CSV = "csv"
    TSV = "tsv"
    JSON = "json"
    XML = "xml"
    TURTLE = "turtle"
    TRIG = "trig"
    NQUADS = "nquads"
    NTRIPLES = "ntriples"
    JSONLD = "jsonld"
    RDFXML = "rdfxml"
    SVG = "svg"
    HTML = "html"
    SPREADSHEET = "spreadsheet"  # CSV in which no text runs as a formula


_BY_EXTENSION = {
    **{format.value: format for format in Format},
    "txt": Format.TEXT,
    "htm": Format.HTML,
    "srj": Format.JSON,
    "srx": Format.XML,
    "ttl": Format.TURTLE,
    "n3": Format.TURTLE,
    "nq": Format.NQUADS,
    "nt": Format.NTRIPLES,
    "rdf": Format.RDFXML,
    "owl": Format.RDFXML,
}
_BY_NAME = {
    **_BY_EXTENSION,
    "table": Format.TEXT,
    "n-quads": Format.NQUADS,
    "n-triples": Format.NTRIPLES,
    "nt11": Format.NTRIPLES,
    "json-ld": Format.JSONLD,
    "pretty-xml": Format.RDFXML,
    # rdflib also takes media types as names.
    "text/csv": Format.CSV,
    "text/tab-separated-values": Format.TSV,
    "application/sparql-results+json": Format.JSON,
    "application/sparql-results+xml": Format.XML,
    "text/turtle": Format.TURTLE,
    "application/trig": Format.TRIG,
    "application/n-quads": Format.NQUADS,
    "application/n-triples": Format.NTRIPLES,
    "application/ld+json": Format.JSONLD,
    "application/rdf+xml": Format.RDFXML,
    "image/svg+xml": Format.SVG,
    "text/html": Format.HTML,
}


def format_named(name: object) -> Format:
    found = _BY_NAME.get(str(name).lower())
    if found is None:
        others = ", ".join(format for format in Format if format is not Format.TEXT)
        raise InputError(f"There is no format {name!r}. Choose one of: table (or text), {others}.")
    return found


def format_of_file(destination: object) -> Format | None:
    """The format that a path's extension stands for, if it is a path and has such an extension."""
    if not isinstance(destination, str | os.PathLike):
        return None
    return _BY_EXTENSION.get(os.path.splitext(os.fsdecode(destination))[1][1:].lower())
