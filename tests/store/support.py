"""What the tests of changes and of the durable store share."""

import io
import tarfile
from collections import Counter
from pathlib import Path

import owltemporal

PREFIXES = """\
@prefix : <http://example.org/> .
@prefix ot: <https://w3id.org/owltemporal#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix time: <http://www.w3.org/2006/time#> .
@prefix prov: <http://www.w3.org/ns/prov#> .
"""
ONTOLOGY = ":Hot rdfs:subClassOf :Warm . :Warm owl:disjointWith :Cold .\n"
TWO_DAYS = ONTOLOGY + ":g1 ot:time 1 . :g1 { :a a :Hot } :g3 ot:time 3 . :g3 { :b a :Hot }"
WARM = "SELECT ?s ?t { AT ?t { ?s a :Warm } }"


def text(turtle):
    return PREFIXES + turtle


def loaded(turtle, **options):
    return owltemporal.load(io.StringIO(text(turtle)), **options)


def rows(kb, query=WARM, **options):
    """Each row as its terms' last parts, joined by spaces."""
    found = kb.query(query, **options)
    return sorted(" ".join(str(term).removeprefix("http://example.org/") for term in row) for row in found)


def stored(folder, data, **options):
    with owltemporal.open(folder, create=True, **options) as kb:
        kb.add(text(data))
    return folder


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def unpacked(version, parent):
    """The store of a format's archive. That is never made anew: it stands for the stores that users have."""
    with tarfile.open(Path(__file__).with_name(f"version-{version}.tar.xz")) as archive:
        archive.extractall(parent, filter="data")
    return parent / "store"


def state(kb):
    """Every stored quad and every graph with its times, read afresh."""
    dataset = kb._engine.state.dataset
    quads, graphs = Counter(dataset.source.all_quads().rows()), sorted(dataset.source.graph_names())
    return quads, graphs, dataset.stated_times.rows(), dataset.prefixes
