"""The rules that users state, as rules of the program.

A helper holds of the head's variables wherever the head must, and each triple of the head copies it. A body of plain
triples becomes a plain rule. Any other becomes the *operator* of its rule, which evaluation plans and runs as a query:

    RULE { ?s a :Cooked } WHERE { HISTORICALLY [0, 3] { ?s a :Hot } }    h(?s) <- Body(…), which reads Hot(?s)
                                                                         Cooked(?s) <- h(?s)

A NEVER has the contradiction for its head. Rules apply to named terms only, and only at the points of the timeline.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from pyoxigraph import BlankNode, NamedNode, Variable

from owltemporal.core.algorithms import reachable
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import RDF
from owltemporal.owl import axioms as owl
from owltemporal.reasoning.ltl import formulas as f
from owltemporal.reasoning.program import Program
from owltemporal.reasoning.rules import (
    CONTRADICTION,
    EVERY_EDGE,
    THING,
    TYPED,
    Argument,
    Atom,
    Kind,
    Predicate,
    Rule,
    Scope,
    X,
    named_class,
    named_property,
)
from owltemporal.sparql import algebra as a

ON_TIMELINE = Predicate(Kind.HELPER, "onTimeline", 0)


@dataclass(frozen=True, eq=False)
class Body:
    """The operator of a rule whose head holds of the rows of a pattern, or over `ranges` from the times of those.

    The atoms of such a rule only tell which predicates it reads. It may fire though some of them hold of nothing.
    """

    pattern: a.Pattern
    ranges: tuple[a.Range, ...] = ()
    gives_aliases: bool = True  # whether variables take each name that owl:sameAs joins, or one for all


def has_body(rule: Rule) -> bool:
    return isinstance(rule.operator, Body)


def computes_values(rule: Rule) -> bool:
    return has_body(rule) and any(stated.computed_variables for stated in rule.origin)


def add_rules(program: Program, rules: Iterable[owl.Rule]) -> None:
    """Add the rules to a program that has all the other axioms."""
    # The heads come first, as a variable for a class or a property reads all that any rule concludes.
    parts = [(rule, *part) for rule in rules for part in _add_head(program, rule)]
    if parts:
        program.has_stated_rules = True
        program.add(ON_TIMELINE.of(), (), (), Scope.NAMED, Body(a.Basic(())))
    for rule, helper, ranges in parts:
        for name in rule.classes:
            program.read_types(name)
        if rule.is_plain and not ranges:
            atoms = [_atom(program, triple) for triple in rule.required_triples]
            program.add(helper, [ON_TIMELINE.of(), *atoms], (rule,), Scope.NAMED)
            continue
        pattern = rule.body
        if rule.is_swrl:
            pattern = a.transform(pattern, lambda n: program.representative(n) if isinstance(n, NamedNode) else n)
        program.add(helper, _read(program, rule), (rule,), Scope.NAMED, Body(pattern, ranges, not rule.is_swrl))


def _add_head(program: Program, rule: owl.Rule) -> Iterator[tuple[Atom, tuple[a.Range, ...]]]:
    """Add the rules that copy helpers to the head. Gives each helper, with the ranges over which it holds."""
    if not rule.head:
        # A conflict is about a subject. That of a triple outside all operators can be kept and change nothing.
        subjects = [str(t.subject) for t in rule.required_triples if isinstance(t.subject, Variable)][:1]
        helper, _ = program.helper(rule, len(subjects))
        program.add(CONTRADICTION.of(), [helper.of(*(X for _ in subjects))], (rule,), Scope.NAMED)
        yield helper.of(*subjects), ()
    columns = tuple(map(str, rule.head_variables))
    for ranges in dict.fromkeys(conclusion.ranges for conclusion in rule.head):
        matched = program.helper((rule, ranges), len(columns))[0].of(*columns)
        for triple in (t for conclusion in rule.head if conclusion.ranges == ranges for t in conclusion.triples):
            if (head := _atom(program, triple)).predicate != THING:
                program.add(head, [matched], (rule,), Scope.NAMED)
        yield matched, ranges


def _atom(program: Program, triple: a.Triple) -> Atom:
    subject, object_ = (_argument(program, term) for term in (triple.subject, triple.object))
    assert isinstance(triple.predicate, NamedNode)
    if triple.predicate != RDF.type:
        return named_property(triple.predicate).of(subject, object_)
    return (
        named_class(triple.object).of(subject) if isinstance(triple.object, NamedNode) else TYPED.of(subject, object_)
    )


def _argument(program: Program, term: a.Term) -> Argument:
    assert not isinstance(term, a.TripleTerm)
    return str(term) if isinstance(term, Variable | BlankNode) else program.representative(term)


def _read(program: Program, rule: owl.Rule) -> list[Atom]:
    """An atom for each predicate that a body could read. Its arguments are variables that stand for any term."""
    predicates = [*map(named_class, rule.classes), *map(named_property, rule.properties)]
    if rule.reads_any_name:
        predicates += [EVERY_EDGE, TYPED, THING, *program.derivable(1), *program.derivable(2)]
    return [predicate.of(*("?", "??")[: predicate.arity]) for predicate in predicates]


# Values that a rule computes

_Place = tuple[Predicate, int]


def endless_rules(program: Program) -> Iterator[tuple[owl.Rule, Variable]]:
    """Each rule whose body can read a value that it has computed itself, with the variable for that value.

    Without such rules there are only finitely many values. This is *weak acyclicity*: see Definition 3.7 of Fagin,
    Kolaitis, Miller and Popa, "Data exchange: semantics and query answering".
    """
    rules = [rule for own in program.rules.values() for rule in own]
    flows: defaultdict[_Place, list[_Place]] = defaultdict(list)

    def connect(sources: Iterable[Atom], targets: Iterable[Atom], *, is_by_name: bool = True) -> None:
        ends = [(name, (atom.predicate, n)) for atom in targets for n, name in enumerate(atom.arguments)]
        for atom in sources:
            for n, own in enumerate(atom.arguments):
                flows[atom.predicate, n] += (end for name, end in ends if name == own or not is_by_name)

    for rule in rules:
        connect(rule.body, [rule.head], is_by_name=not has_body(rule))
    for link, existential in program.existentials.items():
        flows[existential.trigger, 0].append((link, 0))
    for constraint in program.constraints:
        connect(f.names(constraint.formula), f.names(constraint.formula, only_positive=True))
    for rule in (rule for rule in rules if has_body(rule) and rule.origin):
        stated: Any = rule.origin[0]
        read = {atom.predicate for atom in rule.body}
        for variable in stated.computed_variables:
            start = (rule.head.predicate, rule.head.arguments.index(str(variable)))
            if any(predicate in read for predicate, _ in reachable([start], lambda place: flows.get(place, ()))):
                yield stated, variable
