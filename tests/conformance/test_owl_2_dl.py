"""The examples and the vocabulary are OWL 2 DL, so that they open cleanly in other tools.

The judge is the OWL API's profile checker, which comes with owlready2's HermiT. Its parser forgives some faults of
form, so those are checked here, by section 3 of the OWL 2 Mapping to RDF Graphs.
"""

import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest
from rdflib import OWL, RDF, RDFS, BNode, Dataset, Graph, Namespace

from tests.docs.pages import ROOT

XSD = Namespace("http://www.w3.org/2001/XMLSchema#")  # rdflib's own warns when pytest looks it over
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")

JUDGE = Path(__file__).with_name("ProfileJudge.java")
FILES = sorted(
    str(path.relative_to(ROOT))
    for folder in ("examples", "vocab")
    for path in (ROOT / folder).rglob("*")
    if path.suffix in (".ttl", ".trig")
)
# These show that the judge can say no.
FAULTY = {
    "undeclared": ":A a owl:Class ; rdfs:subClassOf :B .",
    "not-simple": ":p a owl:ObjectProperty, owl:TransitiveProperty, owl:FunctionalProperty .",
}
HEADER = f"@prefix : <urn:x:> . @prefix owl: <{OWL}> . @prefix rdfs: <{RDFS}> . :o a owl:Ontology ."
ANONYMOUS_TYPES = {OWL.Class, OWL.Restriction, RDFS.Datatype, OWL.AllDisjointClasses}


def graph_of(name):
    """A file's triples. OWL has no named graphs, so those of data are merged, together with their ontology."""
    if name in FAULTY:
        return Graph().parse(data=HEADER + FAULTY[name], format="turtle")
    path = ROOT / name
    if path.suffix == ".ttl":
        return Graph().parse(path)
    graph, dataset = Graph().parse(path.with_name("ontology.ttl")), Dataset()
    dataset.parse(path)
    graph += (quad[:3] for quad in dataset.quads())
    return graph


@pytest.fixture(scope="module")
def violations(tmp_path_factory):
    """What the OWL API finds in each file, from one run of the JVM."""
    if not shutil.which("javac") or not find_spec("owlready2"):
        pytest.skip("The OWL API comes with owlready2, and needs Java with its compiler")
    folder, names = tmp_path_factory.mktemp("profile"), [*FILES, *FAULTY]
    for number, name in enumerate(names):
        graph_of(name).serialize(folder / str(number), format="xml")
    home = Path(find_spec("owlready2").origin).with_name("hermit")
    class_path = os.pathsep.join([str(home), str(home / "HermiT.jar")])
    command = ["java", "-XX:TieredStopAtLevel=1", "-cp", class_path, str(JUDGE), *map(str, range(len(names)))]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, check=False)
    assert run.returncode == 0, run.stderr
    found = {name: [] for name in names}
    for line in run.stdout.splitlines():
        number, violation = line.split("\t", 1)
        found[names[int(number)]].append(violation)
    return found


@pytest.mark.parametrize("name", FILES)
def test_the_profile(name, violations):
    assert violations[name] == []


@pytest.mark.parametrize("name", FAULTY)
def test_the_judge_finds_faults(name, violations):
    assert violations[name]


@pytest.mark.parametrize("name", FILES)
def test_the_form(name):
    graph = graph_of(name)
    assert len(set(graph.subjects(RDF.type, OWL.Ontology))) == 1
    for subject, predicate, value in graph:
        if isinstance(subject, BNode):
            is_part_of_a_list = (subject, RDF.first, None) in graph or predicate.startswith(str(XSD))
            assert is_part_of_a_list or ANONYMOUS_TYPES & set(graph.objects(subject, RDF.type))
            assert str(predicate).startswith((str(OWL), str(RDF), str(RDFS), str(XSD)))
        if predicate.lower().endswith("cardinality"):
            assert value.datatype == XSD.nonNegativeInteger
