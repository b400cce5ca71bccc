"""Terms are plain values: ":a" is a name, "?x" a variable, "_:u" a blank node; the rest are literals."""

from datetime import datetime, timedelta

from rdflib import Literal

NAMESPACE = "http://example.org/"
PREFIXES = f"""\
PREFIX : <{NAMESPACE}>
PREFIX ot: <https://w3id.org/owltemporal#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""
TYPE = "a"


def is_variable(term):
    return isinstance(term, str) and term.startswith("?")


def is_blank(term):
    return isinstance(term, str) and term.startswith("_:")


def write(term):
    if isinstance(term, datetime):
        return f'"{term.isoformat()}"^^xsd:dateTime'
    if isinstance(term, timedelta):
        return f"PT{term // timedelta(minutes=1)}M"
    return str(term)


def from_rdflib(term):
    """The reference's value for a term of the product's results. Unbound stays None."""
    if term is None:
        return None
    return term.toPython() if isinstance(term, Literal) else str(term).replace(NAMESPACE, ":")
