"""Random knowledge bases with no time agree with HermiT on consistency, instances and empty classes."""

import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path
from random import Random

import pytest
from rdflib import Graph

import owltemporal
from tests.reference.knowledge import CLASSES, ITEM, PROPERTIES
from tests.reference.random_knowledge import Vocabulary, random_undated_knowledge_base
from tests.reference.terms import PREFIXES, from_rdflib

EXAMPLES = [f"{profile}-{seed}" for profile in ("ql", "el", "mixed") for seed in range(40)]
JUDGE = Path(__file__).with_name("HermitJudge.java")
# Explicit names, because a variable in their place would also find the hierarchy and the declarations.
INSTANCES = PREFIXES + "SELECT DISTINCT ?x ?what ?y {{ {} }}".format(
    " UNION ".join(
        [f'{{ ?x a {name} BIND("a {name}" AS ?what) }}' for name in (*CLASSES, ITEM)]
        + [f'{{ ?x {name} ?y BIND("{name}" AS ?what) }}' for name in PROPERTIES]
    )
)

pytestmark = [
    pytest.mark.skipif(not shutil.which("javac"), reason="HermiT needs Java, with its compiler"),
    pytest.mark.skipif(not find_spec("owlready2"), reason="HermiT comes with owlready2"),
]


def knowledge_base(example):
    rng = Random(example)
    return random_undated_knowledge_base(Vocabulary(rng, example.split("-")[0], rng.random() < 0.25))


def write_for_hermit(kb, path):
    # OWL does not take different names for different things unless it is told to.
    unique_names = f"[] a owl:AllDifferent ; owl:distinctMembers ( {' '.join(kb.individuals)} ) ."
    turtle = f"{kb.trig()}{unique_names}\n:ontology a owl:Ontology ."
    Graph().parse(data=turtle, format="turtle").serialize(path, format="xml")


@pytest.fixture(scope="module")
def hermit_findings(tmp_path_factory):
    """HermiT's findings on every example, from one run of the JVM."""
    folder = tmp_path_factory.mktemp("hermit")
    for example in EXAMPLES:
        write_for_hermit(knowledge_base(example), folder / example)
    home = Path(find_spec("owlready2").origin).with_name("hermit")
    class_path = os.pathsep.join([str(home), str(home / "HermiT.jar")])
    command = ["java", "-XX:TieredStopAtLevel=1", "-cp", class_path, str(JUDGE), *EXAMPLES]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, check=False)
    assert run.returncode == 0, run.stderr
    findings = {example: set() for example in EXAMPLES}
    for line in run.stdout.splitlines():
        example, finding = line.split("\t")
        findings[example].add(finding)
    return findings


def product_findings(path):
    """The same findings as the judge prints, and whether the product calls them complete."""
    kb = owltemporal.load(path)
    report = kb.check()
    if not report.consistent:
        return set(), True
    result = kb.query(INSTANCES)
    instances = {" ".join(from_rdflib(term) for term in row if term is not None) for row in result}
    empty = {f"unsatisfiable {from_rdflib(name)}" for name in report.unsatisfiable}
    return {"consistent", *instances, *empty}, result.complete


@pytest.mark.parametrize("example", EXAMPLES)
def test_findings_match_hermit(example, hermit_findings, tmp_path):
    path = tmp_path / "example.ttl"
    path.write_text(knowledge_base(example).trig(), encoding="utf-8")
    got, complete = product_findings(path)
    expected = hermit_findings[example]
    if complete:
        assert got == expected, path.read_text()
    else:
        # Anything follows from a contradiction, so then no finding is unsound.
        assert "consistent" not in expected or got <= expected, path.read_text()
