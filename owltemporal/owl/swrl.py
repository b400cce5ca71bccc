"""Reads a SWRL rule, in the RDF form that Protégé and owlready2 write, as a rule over a pattern.

Class and property atoms become triples. A built-in becomes a BIND if nothing else binds its first argument, and else a
FILTER. Variables stand for named things and literals, which is the *DL-safe* reading of Motik, Sattler and Studer,
"Query answering for OWL-DL with rules".
"""

import re
from collections.abc import Callable, Sequence
from functools import partial, reduce
from hashlib import sha256

from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.core.namespaces import OWL, RDF, SWRL, XSD, Namespace
from owltemporal.errors import Error
from owltemporal.expressions.evaluator import check
from owltemporal.owl import axioms as ax
from owltemporal.owl.declarations import SchemaTriples, Term, UnreadableError, show
from owltemporal.owl.expressions import ExpressionReader
from owltemporal.sparql import algebra as a

BUILT_INS = Namespace("http://www.w3.org/2003/11/swrlb#")
_IS_ENABLED = NamedNode("http://swrl.stanford.edu/ontologies/3.3/swrla.owl#isRuleEnabled")
_Argument = NamedNode | Literal | Variable
_Form = tuple[int, int | None, Callable[..., a.Expression]]  # the fewest and most arguments, and the expression


def _call(function: str | NamedNode, *arguments: a.Expression) -> a.Expression:
    return a.Call(function, arguments)


def _plain(function: str, fewest: int, most: int | None = None) -> _Form:
    return fewest, most or fewest, partial(_call, function)


def _folded(operator: str) -> _Form:
    return 1, None, lambda *operands: reduce(partial(_call, operator), operands)


def _quotient(dividend: a.Expression, divisor: a.Expression) -> a.Expression:
    return _call(XSD.integer, _call("/", dividend, divisor))


def _ignoring_case(function: str) -> _Form:
    return 2, 2, lambda *texts: _call(function, *(_call("LCASE", text) for text in texts))


_TESTS: dict[str, _Form] = {
    "equal": _plain("=", 2),
    "notEqual": _plain("!=", 2),
    "lessThan": _plain("<", 2),
    "lessThanOrEqual": _plain("<=", 2),
    "greaterThan": _plain(">", 2),
    "greaterThanOrEqual": _plain(">=", 2),
    "stringEqualIgnoreCase": _ignoring_case("="),
    "contains": _plain("CONTAINS", 2),
    "containsIgnoreCase": _ignoring_case("CONTAINS"),
    "startsWith": _plain("STRSTARTS", 2),
    "endsWith": _plain("STRENDS", 2),
    "matches": _plain("REGEX", 2, 3),
}
# The first argument of each of these is its value, and does not count here.
_FUNCTIONS: dict[str, _Form] = {
    "equal": (1, 1, lambda value: value),
    "add": _folded("+"),
    "subtract": _plain("-", 2),
    "multiply": _folded("*"),
    "divide": _plain("/", 2),
    "integerDivide": (2, 2, _quotient),
    "mod": (2, 2, lambda n, divisor: _call("-", n, _call("*", divisor, _quotient(n, divisor)))),
    "unaryPlus": _plain("+", 1),
    "unaryMinus": _plain("-", 1),
    "abs": _plain("ABS", 1),
    "ceiling": _plain("CEIL", 1),
    "floor": _plain("FLOOR", 1),
    "round": _plain("ROUND", 1),
    "booleanNot": _plain("!", 1),
    "stringConcat": (0, None, lambda *parts: _call("CONCAT", *(_call("STR", part) for part in parts))),
    "substring": _plain("SUBSTR", 2, 3),
    "stringLength": _plain("STRLEN", 1),
    "normalizeSpace": (
        1,
        1,
        lambda text: _call(
            "REPLACE", _call("REPLACE", text, Literal(r"^\s+|\s+$"), Literal("")), Literal(r"\s+"), Literal(" ")
        ),
    ),
    "upperCase": _plain("UCASE", 1),
    "lowerCase": _plain("LCASE", 1),
    "substringBefore": _plain("STRBEFORE", 2),
    "substringAfter": _plain("STRAFTER", 2),
    "replace": _plain("REPLACE", 3, 4),
}
_MOST_FACTORS = 16  # of a power


def is_enabled(triples: SchemaTriples, rule: Term) -> bool:
    """Whether the rule is not switched off, as Protégé's SWRLTab can do."""
    switches = (value for predicate, value in triples.about(rule) if predicate == _IS_ENABLED)
    return not any(isinstance(value, Literal) and value.value in ("false", "0") for value in switches)


def read_swrl(triples: SchemaTriples, expressions: ExpressionReader, node: Term, text: str) -> ax.Rule:
    """The rule at a node, to be shown as `text`. Raises UnreadableError with the reason if there is no such rule."""
    return _RuleReader(triples, expressions, text).rule(node)


class _RuleReader:
    """Collects the parts of one rule."""

    def __init__(self, triples: SchemaTriples, expressions: ExpressionReader, text: str) -> None:
        self._triples, self._read, self._text = triples, expressions, text
        self._variables: dict[Term, Variable] = {}
        self._definitions: list[tuple[NamedNode, ax.Class | ax.Range]] = []

    def rule(self, node: Term) -> ax.Rule:
        body, head = (self._triples.items(self._triples.required(node, side)) for side in (SWRL.body, SWRL.head))
        pattern = self._body(body)
        concluded = tuple(map(self._triple, head))
        if not all(concluded):
            raise UnreadableError("its head has an atom that is not one of a class or a property")
        conclusion = a.Conclusion(tuple(filter(None, concluded)))
        if not all(map(ax.is_atom, conclusion.triples)):
            raise UnreadableError("its head has a property of OWL's own")
        if unbound := [name for name in a.mentioned(a.Basic(conclusion.triples)) if name not in a.in_scope(pattern)]:
            raise UnreadableError(f"its head has the variable {unbound[0]}, which its body does not bind")
        try:
            check(pattern)
        except Error as error:
            raise UnreadableError(f"a built-in cannot be used. {error}".rstrip(".")) from None
        return ax.Rule(pattern, (conclusion,) if head else (), "", self._text, tuple(self._definitions))

    def _body(self, atoms: Sequence[Term]) -> a.Pattern:
        found = {atom: self._triple(atom) for atom in atoms}
        triples = [triple for triple in found.values() if triple]
        conditions: list[a.Expression] = []
        built_ins = []
        for atom in (atom for atom, triple in found.items() if triple is None):
            if (name := self._triples.optional(atom, SWRL.builtin)) is not None:
                listed = self._triples.items(self._triples.required(atom, SWRL.arguments))
                built_ins.append((name, list(map(self._argument, listed))))
            elif (data_range := self._triples.optional(atom, SWRL.dataRange)) is not None:
                self._limit(triples, self._at(atom, SWRL.argument1), self._read.data_range(data_range))
            elif atom in self._triples.typed(SWRL.DataRangeAtom):
                raise UnreadableError(
                    "a data range atom has no swrl:dataRange, which owlready2's set_as_rule does not write until "
                    "you set `atom.datarange = atom.datarange`"
                )
            else:
                conditions.append(self._identity(atom, triples))
        pattern: a.Pattern = a.Basic(tuple(triples))
        while built_ins:
            bound = a.in_scope(pattern)
            unbound = [
                [n for n, one in enumerate(own) if isinstance(one, Variable) and one not in bound]
                for _, own in built_ins
            ]
            place = min(range(len(built_ins)), key=lambda n: (unbound[n] not in ([], [0]), len(unbound[n])))
            name, arguments = built_ins.pop(place)
            result, expression = _built_in(name, arguments, unbound[place])
            if result is None:
                conditions.append(expression)
            elif unbound[place]:
                assert isinstance(result, Variable)
                pattern = a.Bind(pattern, result, expression)
                conditions.append(_call("BOUND", result))
            else:
                conditions.append(_call("=", result, expression))
        return a.Filter(pattern, reduce(partial(_call, "&&"), conditions)) if conditions else pattern

    def _triple(self, atom: Term) -> a.Triple | None:
        """The triple of a class atom or a property atom; None for any other atom."""
        if (kind := self._triples.optional(atom, SWRL.classPredicate)) is not None:
            meaning = self._read.class_expression(kind)
            name = meaning if isinstance(meaning, NamedNode) else self._named(meaning)
            return a.Triple(self._at(atom, SWRL.argument1), RDF.type, name)
        if (kind := self._triples.optional(atom, SWRL.propertyPredicate)) is not None:
            role, ends = self._read.role(kind), [self._at(atom, SWRL.argument1), self._at(atom, SWRL.argument2)]
            if role.name in OWL:
                raise UnreadableError(f"it has an atom of {show(role.name)}")
            return a.Triple(ends[role.inverted], role.name, ends[not role.inverted])
        return None

    def _identity(self, atom: Term, triples: list[a.Triple]) -> a.Expression:
        """The condition of a sameAs or differentFrom atom. A variable that no triple has ranges over all things."""
        is_same = atom in self._triples.typed(SWRL.SameIndividualAtom)
        if not is_same and atom not in self._triples.typed(SWRL.DifferentIndividualsAtom):
            raise UnreadableError("one of its atoms is of no kind that SWRL has")
        ends = [self._at(atom, SWRL.argument1), self._at(atom, SWRL.argument2)]
        bound = a.in_scope(a.Basic(tuple(triples)))
        triples += [
            a.Triple(end, RDF.type, OWL.Thing) for end in ends if isinstance(end, Variable) and end not in bound
        ]
        return _call("SAMETERM", *ends) if is_same else _call("!", _call("SAMETERM", *ends))

    def _limit(self, triples: list[a.Triple], value: _Argument, data_range: ax.DataRange) -> None:
        """Add the triple that keeps a value of some property within a data range."""
        giver = next((t for t in triples if t.object == value and t.predicate != RDF.type), None)
        if giver is None or not isinstance(giver.predicate, NamedNode):
            raise UnreadableError("it tests a data range on something that is not the value of a property")
        triples.append(a.Triple(giver.subject, self._named(ax.Range(ax.Role(giver.predicate), data_range)), value))

    def _named(self, meaning: ax.Class | ax.Range) -> NamedNode:
        digest = sha256(f"{self._text} {meaning}".encode()).hexdigest()[:16]
        self._definitions.append((ax.private_name(f"rule-{digest}-{len(self._definitions)}"), meaning))
        return self._definitions[-1][0]

    def _at(self, atom: Term, place: NamedNode) -> _Argument:
        return self._argument(self._triples.required(atom, place))

    def _argument(self, term: Term) -> _Argument:
        if term in self._triples.typed(SWRL.Variable):
            if term not in self._variables:
                ending = re.search(r"[A-Za-z0-9_]+$", term.value) if isinstance(term, NamedNode) else None
                name = ending[0] if ending else "v"
                while Variable(name) in self._variables.values():
                    name += "_"
                self._variables[term] = Variable(name)
            return self._variables[term]
        if not isinstance(term, NamedNode | Literal):
            raise UnreadableError("an argument is neither a variable, a name nor a literal")
        return term


def _built_in(name: Term, arguments: list[_Argument], unbound: list[int]) -> tuple[_Argument | None, a.Expression]:
    """A test; or a function's first argument, with the expression for its value. `unbound` has places of arguments."""
    local = name.value.removeprefix(BUILT_INS.base) if isinstance(name, NamedNode) and name in BUILT_INS else ""
    shown = f"swrlb:{local}" if local else show(name)
    if local not in (*_TESTS, *_FUNCTIONS, "pow"):
        raise UnreadableError(f"the built-in {shown} is not supported")
    is_test = local in _TESTS and (not unbound or local not in _FUNCTIONS)
    if unknown := [place for place in unbound if is_test or place > 0]:
        raise UnreadableError(f"no class or property atom gives {shown} a value for {arguments[unknown[0]]}")
    operands = arguments if is_test else arguments[1:]
    if local == "pow":
        exponent = operands[1].value if len(operands) == 2 and isinstance(operands[1], Literal) else ""
        if exponent not in map(str, range(1, _MOST_FACTORS + 1)):
            raise UnreadableError(f"swrlb:pow needs a whole number from 1 to {_MOST_FACTORS} as its exponent")
        local, operands = "multiply", [operands[0]] * int(exponent)
    fewest, most, build = (_TESTS if is_test else _FUNCTIONS)[local]
    if not arguments or not fewest <= len(operands) <= (most or len(operands)):
        raise UnreadableError(f"{shown} has the wrong number of arguments")
    return None if is_test else arguments[0], build(*operands)
