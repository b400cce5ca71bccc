"""What calls return is data: it can be pickled, and it raises instead of hanging in a forked process."""

import copyreg
import io
import pickle
import subprocess
import sys

import pytest

import owltemporal
from owltemporal.engine.check import justifications
from owltemporal.output.lazy import Lazy
from tests.output.support import PREFIXES, SERVERS, load

ONTOLOGY = """
:Broken rdfs:subClassOf :Serving, :Down . :Lost rdfs:subClassOf :Broken . :Gone rdfs:subClassOf :Lost .
:Down rdfs:subClassOf [ ot:next :Reported ] .
:d ot:time "2024-03-02"^^xsd:date . :d { :web3 a :Serving, :Down }
"""
UP = "SELECT ?x ?t { AT ?t { ?x a :Up } }"
INCLUSIONS = PREFIXES + ":Serving rdfs:subClassOf :Up . :Up rdfs:subClassOf :Serving ."


class DataOnly(pickle.Unpickler):
    """Refuses a pickle that has carried a piece of the knowledge base along."""

    def find_class(self, module, name):
        assert name not in ("Engine", "State", "Overlay", "Reasoner", "Facts", "Dataset", "partial")
        return super().find_class(module, name)


def copied(thing):
    return DataOnly(io.BytesIO(pickle.dumps(thing))).load()


def written(thing, *formats):
    return [thing.serialize(format=format) for format in formats]


@pytest.fixture(scope="module")
def kb():
    return load(SERVERS + ONTOLOGY)


@pytest.mark.parametrize("semantics", ["iar", "all"])
@pytest.mark.parametrize("query", [UP, "ASK { ?x a :Up }", "CONSTRUCT { ?x a :Fine } { ?x a :Up }", "DESCRIBE :web1"])
def test_a_result(kb, query, semantics):
    result = kb.query(query, semantics=semantics)
    copy = copied(result)
    assert (copy.type, copy.vars, copy.complete, copy.notices) == (
        result.type,
        result.vars,
        result.complete,
        result.notices,
    )
    assert set(copy) == set(result) and len(copy) == len(result) > 0
    assert written(copy, "table", "csv", "svg") == written(result, "table", "csv", "svg")


def test_literals_keep_their_lexical_form():
    kb = load(':v a owl:FunctionalProperty . :a :v "2024-03-01+02:00"^^xsd:date, "2024-03-05+02:00"^^xsd:date .')
    result = kb.query("SELECT ?v { :a :v ?v } ORDER BY ?v", semantics="brave")
    expected = ["2024-03-01+02:00", "2024-03-05+02:00"]
    assert len(result.bindings) == 2
    assert [str(row.v) for row in copied(result)] == expected
    assert [str(fact.object) for fact in copied(kb.check().conflicts[0].facts)] == expected


def test_a_report_keeps_what_witness_and_entails_need(kb):
    report, copy = kb.check(), copied(kb.check())
    assert len(copy.conflicts) == 2 and len(copy.unsatisfiable) == 3
    assert written(copy, "text", "json", "csv", "svg") == written(report, "text", "json", "csv", "svg")
    for name, satisfiable in ((":Down", True), (":Gone", False)):
        assert copy.witness(name) == report.witness(name) and copy.witness(name).satisfiable is satisfiable
    assert sorted(entailment.follows for entailment in copy.entails(io.StringIO(INCLUSIONS))) == [False, True]


def test_conflicts(kb):
    conflicts = kb.check().conflicts
    assert copied(conflicts) == conflicts and copied(conflicts[::-1]) == conflicts[::-1]
    assert not copied(conflicts[:0])
    for conflict in conflicts:
        copy = copied(conflict)
        assert (copy, str(copy), copy.facts, copy.sides) == (conflict, str(conflict), conflict.facts, conflict.sides)
        assert (copy.axioms, copy.individual) == (conflict.axioms, conflict.individual)


@pytest.mark.parametrize(
    ("pattern", "confidence"),
    [
        (":web1 a :Up", "sure"),
        ("{ :web3 a :Up } UNION { :web3 a :Down }", "likely"),
        (":web3 a :Up", "possible"),
        (":web3 a :Up, :Down", None),
    ],
)
def test_an_explanation(kb, pattern, confidence):
    explanation = kb.explain(f"ASK {{ {pattern} }}", semantics="all")
    copy = copied(explanation)
    assert copy.confidence == confidence
    assert written(copy, "text", "json") == written(explanation, "text", "json")
    for part in ("facts", "alternatives", "defeating", "failure"):
        assert getattr(copy, part) == copied(getattr(explanation, part)) == getattr(explanation, part)


def test_witnesses_and_entailments(kb):
    report = kb.check()
    for thing in (report.witness(":Down"), report.witness(":Gone"), report.entails(io.StringIO(INCLUSIONS))):
        assert type(copied(thing)) is type(thing) and copied(thing) == thing
        assert written(copied(thing), "text", "html") == written(thing, "text", "html")


def test_changes():
    watch = load(SERVERS).watch("SELECT ?x { ?x a :Up }", semantics="all")
    changes = watch.feed(io.StringIO(PREFIXES + ":web9 a :Up ."), time="2024-03-03")
    assert len(changes) and list(copied(changes)) == copied(list(changes)) == list(changes)
    assert copied(changes).serialize() == changes.serialize()


def test_errors(kb, monkeypatch):
    for query, kind in (("SELECT ?x\n{ ?x", owltemporal.QuerySyntaxError), (UP, owltemporal.InconsistentError)):
        with pytest.raises(kind) as raised:
            kb.query(query)
        # Once Dask is imported, it has errors pickled with their tracebacks.
        monkeypatch.delitem(copyreg.dispatch_table, kind, raising=False)
        copy = copied(raised.value)
        assert (type(copy), copy.args, vars(copy)) == (kind, raised.value.args, vars(raised.value))


def test_every_public_class_reports_the_package_as_its_home():
    classes = [thing for name in owltemporal.__all__ if isinstance(thing := getattr(owltemporal, name), type)]
    assert {thing.__module__ for thing in classes} == {"owltemporal"}
    assert copied(classes) == classes


# Work that is put off


def test_conflicts_are_listed_on_first_use_as_they_were_at_the_check(monkeypatch):
    kb = load(SERVERS)
    with monkeypatch.context() as patch:
        patch.setattr("owltemporal.engine.check.report.conflict_table", None)
        report = kb.check()
    kb.remove(":b")
    assert kb.check().consistent and len(report.conflicts) == len(copied(report).conflicts) == 1


def test_justifications_do_not_depend_on_the_order_of_calls(kb, monkeypatch):
    monkeypatch.setattr(justifications, "MAX_READ_FOR_ALL", 40)
    expected = kb.check().serialize(limit=None)
    assert 0 < expected.count(b"may not be needed") < 3, "the budget must run out part of the way"
    report = kb.check()
    report.witness(":Lost")
    report.serialize(limit=1)
    assert report.serialize(limit=None) == copied(kb.check()).serialize(limit=None) == expected


def test_chained_work_is_done_once_and_in_order():
    done, chain = [], [None]
    for number in range(3000):
        chain.append(Lazy(done.append, number, after=chain[-1]))
    assert not done
    for link in (chain[-1], chain[5], chain[-1]):
        link.settle()
    assert done == list(range(3000))


def test_a_limit_is_raised_when_the_copy_is_read_and_not_by_pickling():
    def give_up():
        raise owltemporal.LimitError("There are too many.")

    copy = copied(Lazy(give_up))
    with pytest.raises(owltemporal.LimitError, match="too many"):
        _ = copy.value


# Forks

FORKING = """
import io, os, pickle, signal, sys
import owltemporal

kb = owltemporal.load(io.StringIO(sys.argv[1]))
query = "SELECT ?x { ?x a :Up }"
result, report, explanation = kb.query(query, semantics="all"), kb.check(), kb.explain(query, semantics="all")
conflict, witness = kb.check().conflicts[0], report.witness(":Down")
changes = kb.watch(query, semantics="all").feed(io.StringIO("<urn:a> a <http://example.org/Up> ."), time="2024-03-03")
things = result, report, explanation, conflict, changes
others = kb.query(query, semantics="all"), kb.check(), explanation, kb.check().conflicts[0], changes
pickled = list(map(pickle.dumps, others))  # not `things`, whose work must still be pending
if os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
signal.alarm(60)
for use in sys.argv[2:]:
    try:
        eval(use)
    except owltemporal.UnsupportedError as error:
        print("spawn" in str(error), use, flush=True)
"""
USES = [
    *("list(result)", "result.to_polars()", "result.serialize(format='csv')", "result._repr_html_()"),
    *("str(report)", "report.conflicts", "report.entails('none.ttl')", "str(explanation)", "explanation.facts"),
    *("str(conflict)", "conflict.facts", "conflict.axioms", "witness.serialize(format='svg')"),
    *("list(changes)", "changes.serialize()"),
    *(f"pickle.dumps(things[{place}])" for place in range(5)),
    *(f"pickle.dumps(pickle.loads(pickled[{place}]))" for place in range(5)),
]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no fork")
def test_use_after_a_fork_says_to_use_spawn():
    command = [sys.executable, "-c", FORKING, PREFIXES + SERVERS + ONTOLOGY, *USES]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.stdout.splitlines(), done.returncode) == ([f"True {use}" for use in USES], 0), done.stderr
