"""Workloads made from the public ontologies and queries in the shared folder."""

import re
from pathlib import Path

from pyoxigraph import RdfFormat, Store, Triple, parse, serialize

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


def projects() -> dict[str, tuple[list[Path], str]]:
    """Each published project's files, and a query for the first class that its facts state."""
    found = {}
    for folder in sorted(path for path in shared_data("projects").iterdir() if path.is_dir()):
        facts = folder / "facts.trig"
        first = next(quad.object for quad in parse(path=facts) if quad.predicate.value.endswith("#type"))
        found[folder.name] = [*sorted((folder / "ontology").iterdir()), facts], f"SELECT ?x {{ ?x a {first} }}"
    return found


def as_one_ontology(name: str, files: list[Path]) -> Path:
    """A project for a reasoner without time: the facts of all days together, and no import to fetch."""
    triples: list[Triple] = []
    for file in files:
        syntax = RdfFormat.RDF_XML if file.suffix == ".owl" else None
        quads = parse(path=file, format=syntax, base_iri=file.as_uri(), rename_blank_nodes=True, lenient=True)
        triples += (
            quad.triple for quad in quads if not quad.predicate.value.endswith(("#imports", "owltemporal#time"))
        )
    return text_file(f"{name}.owl", (serialize(triples, format=RdfFormat.RDF_XML) or b"").decode())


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
