"""Workloads made from the public ontologies and queries in the shared folder."""

import re
from pathlib import Path

from pyoxigraph import RdfFormat, Store

from benchmarks.settings import shared_data
from benchmarks.workloads.files import PREFIXES, text_file

_OBO = "PREFIX obo: <http://purl.obolibrary.org/obo/>\n"
_COLOUR, _RED, _BLUE = "obo:PATO_0000014", "obo:PATO_0000322", "obo:PATO_0000318"
COLOUR_QUERY = f"{_OBO}SELECT ?x {{ ONCE {{ ?x a {_COLOUR} }} }}"


def colour_facts() -> Path:
    graphs = f":g0 ot:time 0 . :g0 {{ :a a {_RED} }}\n:g1 ot:time 1 . :g1 {{ :b a {_BLUE} }}\n"
    return text_file("colours.trig", PREFIXES + _OBO + graphs)


def colour_axioms(pato: Path) -> Path:
    """The part of PATO that the query needs: the hierarchy below its class."""
    store = Store()
    store.bulk_load(path=pato, format=RdfFormat.RDF_XML)
    axioms = store.query(
        f"""{_OBO}PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
        CONSTRUCT {{ ?c rdfs:subClassOf ?d }} {{ ?d rdfs:subClassOf* {_COLOUR} . ?c rdfs:subClassOf ?d }}"""
    )
    return text_file("colours.nt", "".join(sorted(f"{axiom} .\n" for axiom in axioms)))


def query_suites() -> dict[str, tuple[Path, dict[str, str]]]:
    """Each suite's ontology, and its queries by name."""
    lubm, npd = shared_data("lubm"), shared_data("npd")
    standard = (lubm / "queries/OntopQueries.txt").read_text()
    prologue = standard[: standard.index("#Query")] + "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>\n"
    existential = _split(r'\[QueryItem="(.*?)"\]', (lubm / "queries/LUBM-ex-20.q").read_text())
    return {
        "LUBM": (lubm / "univ-benchQL.owl", {n: prologue + q for n, q in _split(r"#(Query\d+).*", standard).items()}),
        "LUBM with existentials": (lubm / "LUBM-ex-20.owl", existential | _folder(lubm / "queries/ex20")),
        "NPD": (npd / "npd-v2-ql.owl", _folder(npd / "queries")),
    }


def _split(heading: str, text: str) -> dict[str, str]:
    parts = re.split(heading, text)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def _folder(path: Path) -> dict[str, str]:
    return {file.name: file.read_text(encoding="utf-8") for file in sorted(path.iterdir())}
