"""The parse trees of RULE and NEVER, translated to algebra and checked.

A rule must be *monotone*: more facts can only give its body more rows. It must also be *safe*: every row of its body
binds each variable of its head. Then the rules and the axioms have one least fixpoint, whatever order they apply in.
"""

from collections.abc import Iterator
from typing import NamedTuple

from lark import Token
from pyoxigraph import NamedNode, Variable

from owltemporal.core.namespaces import OT, OWL, RDF, RDFS
from owltemporal.sparql import algebra
from owltemporal.sparql.algebra import in_scope
from owltemporal.sparql.patterns import PatternBuilder
from owltemporal.sparql.syntax import Branch, Mistake, Syntax, check_depth, kind, parts, tokens
from owltemporal.sparql.triples import TermBuilder

_IN_A_QUERY = "Name the rest with the rule, and put {} in the query that reads that name."
# For each part of the grammar that is not monotone, what it is called and what to write instead.
_NOT_MONOTONE = {
    "negation": ("NOT", "State the opposite as a class of its own, or put the NOT in the query that reads the rule."),
    "not_exists": ("NOT EXISTS", _IN_A_QUERY.format("FILTER NOT EXISTS")),
    "minus": ("MINUS", _IN_A_QUERY.format("MINUS")),
    "optional": ("OPTIONAL", "Write one rule with the optional part, and one without it."),
    "aggregate": ("an aggregate", "Ask for it in a query; CONSTRUCT writes its rows as facts that rules can read."),
    "group_by": ("GROUP BY", "Use SELECT DISTINCT."),
    "slice": ("LIMIT or OFFSET", _IN_A_QUERY.format("the LIMIT")),
    "during": ("DURING", "For a run of some length, write HISTORICALLY with a window."),
}
_CHANGING_FUNCTIONS = frozenset({"RAND", "UUID", "STRUUID", "BNODE", "NOW"})
_AXIOM_PROPERTIES = (RDFS.subClassOf, RDFS.subPropertyOf, RDFS.domain, RDFS.range)
_HEAD_FORM = "A head has triples, plain or inside NEXT, PREVIOUS, ALWAYS or HISTORICALLY. Conditions go after WHERE."


class WrittenRule(NamedTuple):
    """A rule as it stands in a text. With the `prologue` before it, its `text` means the same on its own."""

    rule: algebra.Rule
    line: int
    prologue: tuple[str, ...]
    text: str


def build_rule(node: Branch, terms: TermBuilder) -> algebra.Rule:
    """The rule of a `rule` or `never` node. Raises a Mistake if it is not monotone, or not safe."""
    *heads, written = (child for child in node.children if kind(child) == "group")
    _check_body(written)
    body = PatternBuilder(terms).group(written)
    check_depth(body)
    if not heads:
        return algebra.Rule(body, ())
    _check_head(heads[0], terms)
    conclusions = tuple(_conclusions(PatternBuilder(terms).group(heads[0]), ()))
    if not conclusions:
        raise Mistake("the head of this rule is empty", node.children[0], "For what cannot happen, write NEVER { }.")
    bound = always_bound(body)
    for token in (token for token in tokens(heads[0]) if token.type == "VARIABLE"):
        if (variable := terms.variable(token)) not in bound:
            raise _unsafe(variable, token, body)
    return algebra.Rule(body, conclusions)


def always_bound(pattern: algebra.Pattern) -> frozenset[Variable]:
    """The variables that every row binds. That of a BIND counts, as a row in which it fails concludes nothing."""
    match pattern:
        case algebra.Basic():
            return frozenset(in_scope(pattern))
        case algebra.Join(members):
            return frozenset().union(*map(always_bound, members))
        case algebra.Union(members):
            return frozenset.intersection(*map(always_bound, members))
        case algebra.Values(variables, rows):
            return frozenset(name for n, name in enumerate(variables) if all(row[n] is not None for row in rows))
        case algebra.Step(weak=True, unbounded=False):
            return frozenset()
        case algebra.Always(range_) if range_.window.low and not range_.unbounded:
            return frozenset()
        case algebra.Until(_, _, goal):
            return always_bound(goal)
        case algebra.Bind(inner, named) | algebra.At(named, inner) | algebra.Now(named, inner):
            return always_bound(inner) | ({named} if isinstance(named, Variable) else set())
        case algebra.Graph(name, inner):
            return always_bound(inner) | ({name} if isinstance(name, Variable) else set())
        case algebra.Select(inner, projection):
            computed = (item.variable for item in projection or () if item.expression != item.variable)
            return always_bound(inner).union(filter(None, computed)).intersection(in_scope(pattern))
        case algebra.Filter(inner) | algebra.Step(_, inner) | algebra.Sometime(_, inner) | algebra.Always(_, inner):
            return always_bound(inner)
    return frozenset()


def _unsafe(variable: Variable, token: Token, body: algebra.Pattern) -> Mistake:
    if variable not in in_scope(body):
        hint = f"Add a triple with {variable} after WHERE, or write a name in its place."
        return Mistake(f"{variable} stands in the head, but the body does not bind it", token, hint)
    hint = (
        "A side of UNION without it leaves it unbound, and so does an operator that holds for lack of time points. "
        f"Add a triple that always binds it, such as `{variable} a :Thing`."
    )
    return Mistake(f"{variable} stands in the head, but not every row of the body binds it", token, hint)


def _check_body(body: Branch) -> None:
    # Each node comes with whether it is a condition that has to be true, as one of a FILTER's conjuncts is.
    pending: list[tuple[Syntax, bool]] = [(body, False)]
    while pending:
        node, is_required = pending.pop()
        if isinstance(node, Token):
            if node.type == "FUNCTION" and node.upper() in _CHANGING_FUNCTIONS:
                hint = "A rule must conclude the same each time. For the time point, write ONCE [0, 0] AT ?t { }."
                raise Mistake(f"{node.upper()} cannot stand in a rule", node, hint)
            continue
        if node.data in _NOT_MONOTONE:
            (name, hint), place = _NOT_MONOTONE[node.data], next(tokens(node), body)
            raise Mistake(f"{name} cannot stand in a rule, as a further fact could take a row away", place, hint)
        if node.data == "service":
            raise Mistake("SERVICE is refused, as nothing is fetched", node, "Load the remote data as a source.")
        if node.data == "exists" and not is_required:
            hint = "Give it a FILTER of its own, and write alternatives with UNION."
            raise Mistake("in a rule, EXISTS cannot be negated or stand inside another expression", node, hint)
        requires = node.data == "filter" or (is_required and node.data == "conjunction")
        pending += ((child, requires) for child in reversed(node.children))


def _check_head(group: Branch, terms: TermBuilder) -> None:
    for element in group.children:
        found = parts(element)
        if element.data == "triples":
            for same_subject in element.children:
                _check_triples(same_subject, terms)
        elif element.data == "chain" and len(element.children) == 1:
            _check_head(element.children[0], terms)
        elif "UNBOUNDED" in found:
            raise Mistake("a rule concludes nothing outside the timeline", found["UNBOUNDED"], "Leave UNBOUNDED out.")
        elif found.keys() & {"NEXT", "PREVIOUS", "ALWAYS", "HISTORICALLY"} and "WEAK" not in found:
            _check_head(found["group"], terms)
        else:
            raise Mistake("this cannot stand in the head of a rule", element, _HEAD_FORM)


def _check_triples(same_subject: Branch, terms: TermBuilder) -> None:
    subject, *properties = same_subject.children
    for node in (subject, *(object_ for property_ in properties for object_ in property_.children[1:])):
        if kind(node) in ("triple_term", "reified", "annotated"):
            hint = "To conclude a triple term, bind it after WHERE: BIND(<<( ?s ?p ?o )>> AS ?t)."
            raise Mistake("the head of a rule cannot hold a triple term, a reifier or an annotation", node, hint)
        if kind(node) in ("BLANK_NODE", "anonymous", "property_list", "collection"):
            hint = "Conclude a class, and give that the value by an axiom with owl:someValuesFrom."
            raise Mistake("a rule cannot make a blank node", node if any(tokens(node)) else same_subject, hint)
    if kind(subject) not in ("VARIABLE", "IRI", "PREFIXED_NAME"):
        raise Mistake("a literal cannot be a subject", subject, "Put the triple the other way round.")
    for verb, *objects in (property_.children for property_ in properties):
        if kind(verb) not in ("IRI", "PREFIXED_NAME", "rdf_type"):
            raise Mistake("a property in the head of a rule must be a name", verb, "Write one rule for each property.")
        name = terms.iri(verb)
        if name in OWL or name in OT or name in _AXIOM_PROPERTIES:
            raise Mistake("a rule concludes facts, and this property states an axiom", verb, "State it in Turtle.")
        for object_ in objects if name == RDF.type else ():
            if kind(object_) not in ("VARIABLE", "IRI", "PREFIXED_NAME"):
                raise Mistake("a literal cannot be a class", object_, "Write the name of a class.")


def _conclusions(head: algebra.Pattern, ranges: tuple[algebra.Range, ...]) -> Iterator[algebra.Conclusion]:
    match head:
        case algebra.Basic(triples) if triples:
            assert all(isinstance(triple.predicate, NamedNode) for triple in triples)
            yield algebra.Conclusion(triples, ranges)
        case algebra.Join(members):
            yield from (found for member in members for found in _conclusions(member, ranges))
        case algebra.Step(direction, inner):
            yield from _conclusions(inner, (*ranges, algebra.Range(direction, algebra.Window(1, 1))))
        case algebra.Always(range_, inner):
            yield from _conclusions(inner, (*ranges, range_))
