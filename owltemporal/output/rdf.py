"""Writes RDF from quads: term text in `subject`, `predicate`, `object` and `graph` (null for the default)."""

import re

import polars as pl
import pyoxigraph
from pyoxigraph import NamedNode, RdfFormat

from owltemporal.errors import InputError, UnsupportedError
from owltemporal.namespaces import RDF, XSD
from owltemporal.output.formats import Format
from owltemporal.output.term_columns import as_lines, is_bare, used_prefixes, xsd_type
from owltemporal.output.xml_text import well_formed
from owltemporal.prefixes import Prefixes
from owltemporal.spelling import parse_terms

TRIPLE = ("subject", "predicate", "object")
QUAD = (*TRIPLE, "graph")

_SYNTAXES = {
    Format.TURTLE: RdfFormat.TURTLE,
    Format.TRIG: RdfFormat.TRIG,
    Format.NQUADS: RdfFormat.N_QUADS,
    Format.NTRIPLES: RdfFormat.N_TRIPLES,
    Format.JSONLD: RdfFormat.JSON_LD,
    Format.RDFXML: RdfFormat.RDF_XML,
}
# Prefixes can come from XML or JSON-LD, which allow names that Turtle does not; and XML keeps "xml" for itself.
_PREFIX = re.compile(r"(?!(?i:xml))([^\W\d_]([\w.-]*[\w-])?)?")
_ENDS_IN_XML_NAME = r"[\p{L}_][\p{L}\p{Nd}\p{M}_.-]*>$"

_Place = pl.Expr | NamedNode | str


def statements(rows: pl.DataFrame | None, subject: _Place, predicate: _Place, object_: _Place) -> pl.DataFrame:
    """A triple of the default graph for each row that has all three terms, or just one if there is no table."""
    places = (place if isinstance(place, pl.Expr) else pl.lit(str(place)) for place in (subject, predicate, object_))
    rows = pl.DataFrame({"row": [0]}) if rows is None else rows
    quads = rows.with_columns(**dict(zip(TRIPLE, places, strict=True)), graph=pl.lit(None, pl.String))
    return quads.select(QUAD).cast(pl.String).drop_nulls(TRIPLE)


def write_rdf(quads: pl.DataFrame, format: Format, prefixes: Prefixes) -> bytes:
    syntax = _SYNTAXES[format]
    if not syntax.supports_datasets and quads["graph"].is_not_null().any():
        raise InputError(
            f"The result has a named graph for each time, and {syntax.name} has no graphs. "
            "Write TriG (trig), N-Quads (nquads) or JSON-LD (jsonld)."
        )
    if format in (Format.NQUADS, Format.NTRIPLES):
        return _n_quads(quads)
    if format is Format.RDFXML:
        quads = _fit_for_xml(quads)
    # Oxigraph groups only the triples that follow each other.
    first_seen = pl.col("row").min()
    grouped = quads.with_row_index("row").sort(
        pl.col("graph").is_not_null(), first_seen.over("graph"), first_seen.over("graph", "subject"), "row"
    )
    parsed = pyoxigraph.parse(_n_quads(grouped), RdfFormat.N_QUADS, lenient=True)
    try:
        data = pyoxigraph.serialize(parsed, format=syntax, prefixes=_declarations(quads, prefixes)) or b""
    except (OSError, ValueError) as error:
        raise UnsupportedError(f"The result cannot be written as {syntax.name}: {error}. Write TriG.") from error
    if format is Format.RDFXML:
        data = well_formed(_with_valid_node_names(data), instead="turtle")
    return data if data.endswith(b"\n") or not data else data + b"\n"


def _n_quads(quads: pl.DataFrame) -> bytes:
    objects = quads["object"]
    if (is_nested := objects.str.starts_with("<<")).any():
        # Numbers are bare inside triple terms too.
        nested = objects.filter(is_nested).unique().to_list()
        quads = quads.with_columns(objects.replace(nested, [f"<<( {term} )>>" for term in parse_terms(nested)]))
    value = pl.col("object")
    value = pl.when(is_bare(value)).then('"' + value + f'"^^<{XSD.base}' + xsd_type(value) + ">").otherwise(value)
    line = pl.concat_str("subject", "predicate", value, "graph", pl.lit("."), separator=" ", ignore_nulls=True)
    return as_lines(quads.select(line))


def _declarations(quads: pl.DataFrame, prefixes: Prefixes) -> dict[str, str]:
    properties = quads["predicate"].filter(quads["predicate"] != str(RDF.type))
    used = used_prefixes(prefixes, [quads["subject"], properties, quads["object"], quads["graph"]])
    return {prefix: base for prefix, base in used.items() if _PREFIX.fullmatch(prefix)}


def _fit_for_xml(quads: pl.DataFrame) -> pl.DataFrame:
    properties = quads["predicate"].unique()
    if not (unfit := properties.filter(~properties.str.contains(_ENDS_IN_XML_NAME))).is_empty():
        raise UnsupportedError(
            f"RDF/XML cannot have the property {unfit[0]}, which does not end in an XML name. Write turtle instead."
        )
    # The label of a blank node must be an XML name too.
    return quads.with_columns(pl.col("subject", "object").str.replace("^_:", "_:b"))


def _with_valid_node_names(document: bytes) -> bytes:
    """Oxigraph names a node's element after its class, even one whose IRI does not end in an XML name."""
    document = re.sub(rb"<oxprefix: ([^>]*?)xmlns:oxprefix=", rb"<rdf:Description \1rdf:type=", document)
    return document.replace(b"</oxprefix:>", b"</rdf:Description>")
