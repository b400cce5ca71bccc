"""The ontology as non-recursive definitions, which a first-order query can spell out whatever the facts are.

The reasoner's Datalog rules are kept. Its automata are replaced, in the first of these ways that applies:

- A Horn temporal axiom becomes rules, where a temporal operator has a rule of its own whose `operator` is a plan over
  the body.
- A cycle of such rules that each move one predicate by some points is solved as arithmetic progressions of offsets. See
  Example 4 and section 5 of Artale et al., "First-order rewritability of ontology-mediated queries in linear temporal
  logic". This suits any period, where an automaton would need 2^n states for one of n points.
- A predicate that depends on a choice, or is in any other cycle about one individual or pair, gets the one rule that
  `searches` makes.

`Definitions` then unfolds each predicate into stated predicates and rules that join. Recursion along properties, and
counting, are refused with the axioms that cause them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import gcd
from typing import NamedTuple

from pyoxigraph import NamedNode

from owltemporal.core.algorithms import reachable, strongly_connected_components
from owltemporal.errors import UnsupportedError
from owltemporal.expressions.evaluator import TIME_FUNCTIONS
from owltemporal.owl import axioms as owl
from owltemporal.planning import plan as p
from owltemporal.planning.rule_bodies import plan_body
from owltemporal.planning.to_sparql.searches import NATURALS, Searches
from owltemporal.reasoning.ltl import formulas as f
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import (
    THING,
    AtLeast,
    Atom,
    Constraint,
    Kind,
    Origin,
    Predicate,
    Rule,
    Scope,
    Source,
    X,
    Y,
    named_class,
    unfolded,
)
from owltemporal.reasoning.stated_rules import Body, has_body
from owltemporal.sparql.algebra import Call, Direction, Range, Window, walk
from owltemporal.sparql.triple_terms import uses_rdf_12

# The reasons why there may be no standalone query.
CAUSES_CONFLICTS = (
    "under iar the facts in conflicts have to be dropped, and these axioms can cause conflicts that take a search "
    "through time or through alternatives. Use classical"
)
_BEYOND_SPARQL = (
    "the answers depend on a rule with an ot: function, a triple term or a head that reaches over months, or on one "
    "with more than plain triples under owl:sameAs"
)
_COUNTING = "the answers or the conflicts depend on counting a property's values"
_RECURSION = (
    "the answers depend on recursion that runs both through time and along properties or stated rules, which no "
    "first-order query can follow"
)

_Rules = dict[Predicate, list[Rule]]
# A predicate holds now if one of the others does at that offset from now.
_Moves = Mapping[Predicate, Sequence[tuple[Predicate, int]]]


# The rules of each predicate


class OnTimeline(NamedTuple):
    """The operator of a stated rule: its head holds of the rows that a plan has at the points of the timeline."""

    plan: p.Plan


class RewritableRules:
    """The reasoner's rules, with rules that SPARQL can follow in place of its automata.

    `refusal` makes an error from a reason and the axioms behind it. `stated_among` tells which of some predicates the
    facts state now.
    """

    def __init__(
        self,
        reasoner: Reasoner,
        refusal: Callable[[str, Origin], UnsupportedError],
        stated_among: Callable[[Iterable[Predicate]], set[Predicate]],
    ) -> None:
        self.reasoner, self.refusal = reasoner, refusal
        self._outcomes = {reasoner.components.outcome(component) for component in reasoner.components.components}
        self._rules: dict[Predicate, list[Rule]] = {}
        self._plans: dict[Rule, Rule] = {}
        self._added = _OperatorRules()
        self._refusals: dict[Predicate, tuple[str, Origin]] = {}

        program = reasoner.program
        defined = {c.defines for c in program.constraints if c.defines and c.defines not in program.rigid}
        named = set(_temporally_defined(reasoner.ontology))
        unstated = named - stated_among(named)
        self._only_defined = _only_defined(defined & unstated, program.constraints)
        self._constraints = [c for c in program.constraints if c.defines not in self._only_defined]
        self._searches = Searches(reasoner, refusal, self._only_defined, unstated)
        self._searched: dict[Predicate, Rule | None] = dict.fromkeys(self._searches.chosen)  # with its rule, once made
        for constraint in self._constraints:
            if program.has_start and f.is_temporal(constraint.formula):
                self._refusals |= dict.fromkeys(_asserted(constraint), (NATURALS, constraint.origin))
            elif f.is_horn(constraint.formula):
                self._added.add(constraint)

    @property
    def never_stated(self) -> set[Predicate]:
        """The names that the rules so far assume no fact will ever state."""
        return self._only_defined | self._searches.assumed_unstated

    def rules(self, predicate: Predicate) -> list[Rule]:
        """The rules that derive the predicate. No rule with an operator is part of a cycle."""
        while predicate not in self._rules:
            for component in strongly_connected_components([predicate], self._unsolved_inputs):
                if (solved := self._solved(component)) is None:
                    break
                self._rules |= solved
        return self._rules[predicate]

    def atom_for(self, certain: p.Certain) -> Atom | None:
        """An atom that holds where a pattern is certain, or None if its weaker plan is exact."""
        if (found := self._searches.for_pattern(certain.query_formula, p.predicates(certain.weaker))) is None:
            return None
        rule, subject = found
        self._searched.setdefault(rule.head.predicate, rule)
        return rule.head.predicate.of(subject)

    def break_cycle(self, predicate: Predicate) -> bool:
        """Leave the predicate's cycle of joins to a search, and tell whether that is possible."""
        *_, component = strongly_connected_components([predicate], lambda head: _inputs(self.rules(head)))
        rules = {member: self.rules(member) for member in component}
        if not (inner := _inner(rules)):
            return False
        entries, entering = _entries(rules, inner)
        if (found := self._searches.for_cycle(inner, entries)) is None:
            return False
        self._rules |= entering | {member: [rule] for member, rule in found.items()}
        return True

    def constraints(self) -> list[Rule]:
        """The rules that facts can break."""
        if denying := [c.origin for c in self._constraints if not _holds_if_all_does(c.formula)]:
            raise self.refusal(CAUSES_CONFLICTS, tuple(denying))
        return list(filter(self._is_plain, self.reasoner.constraints()))

    def _is_plain(self, rule: Rule) -> bool:
        """Whether the rule reads nothing that an automaton computes."""
        return not any(atom.predicate in self._outcomes for atom in rule.body)

    def _unsolved(self, predicate: Predicate) -> list[Rule]:
        """The predicate's rules before temporal cycles are solved."""
        if predicate in self._refusals:
            raise self.refusal(*self._refusals[predicate])
        if predicate in self._searched:
            rule = self._searched[predicate] = self._searched[predicate] or self._searches.for_predicate(predicate)
            return [rule]
        own = list(filter(self._is_plain, self.reasoner.rules(predicate)))
        if any(isinstance(rule.operator, AtLeast) for rule in own):
            raise self.refusal(_COUNTING, self._readers_of(predicate))
        own = [self._planned(rule) if has_body(rule) else rule for rule in own]
        return [*own, *self._added.by_head.get(predicate, ())]

    def _planned(self, rule: Rule) -> Rule:
        """A stated rule, with the plan of its head for its operator."""
        if rule not in self._plans:
            body: Body = rule.operator
            calls = {node.function for node in walk(body.pattern) if isinstance(node, Call)}
            has_months = any(getattr(end, "months", 0) for r in body.ranges for end in (r.window.low, r.window.high))
            if (
                has_months
                or not calls.isdisjoint(TIME_FUNCTIONS)
                or uses_rdf_12(body.pattern)
                or (rule.origin and self.reasoner.program.representatives)
            ):
                raise self.refusal(_BEYOND_SPARQL, rule.origin)
            plan: p.Plan = p.Project(plan_body(body.pattern, rule.head.variables, self.reasoner), rule.head.variables)
            atoms = tuple(node.atom for node in p.nodes(plan) if isinstance(node, p.Match))
            for range_ in body.ranges:
                plan = p.Sometime(plan, Range(Direction(-range_.direction.value), range_.window))
            self._plans[rule] = Rule(rule.head, atoms, rule.origin, rule.scope, OnTimeline(plan))
        return self._plans[rule]

    def _readers_of(self, predicate: Predicate) -> Origin:
        """The axioms that read a counting predicate. They are named because its own rule has no axiom."""
        program = self.reasoner.program
        rules = (rule for rules in program.rules.values() for rule in rules if rule.operator is None)
        return (
            *(rule.origin for rule in rules if any(atom.predicate == predicate for atom in rule.body)),
            *(one.origin for one in program.exclusions if any(side.predicate == predicate for side in one.sides)),
            *(c.origin for c in self._constraints if any(atom.predicate == predicate for atom in f.names(c.formula))),
        )

    def _unsolved_inputs(self, predicate: Predicate) -> list[Predicate]:
        return [other for other in _inputs(self._unsolved(predicate)) if other not in self._rules]

    def _solved(self, component: list[Predicate]) -> _Rules | None:
        """The rules of a strongly connected component, with a temporal cycle taken out.

        Each member is then read straight from what enters the cycle, at the right offsets. If the cycle does more
        than move them in time, they are left to a search. That changes what they read, and the result is None.
        """
        rules = {member: self._unsolved(member) for member in component}
        inner = _inner(rules)
        if all(rule.operator is None for rule in inner):
            return rules
        origin = tuple(rule.origin for rule in inner)
        moves = {m: [(m, 1), (m, -1)] if self.reasoner.program.is_rigid(m) else [] for m in component}
        for rule in inner:
            if not (found := list(_moves(rule))):
                if not (new := [m for m in component if self._searches.covers(m) and m not in self._searched]):
                    raise self.refusal(_RECURSION, origin)
                self._searched |= dict.fromkeys(new)
                return None
            moves[rule.head.predicate] += found

        entries, solved = _entries(rules, inner)
        variables = (X, Y)[: component[0].arity]
        for member in component:
            solved[member] = [
                Rule(member.of(*variables), (entries[other].of(*variables),), origin, operator=offsets)
                for other, offsets in _offsets_from(member, moves).items()
                if solved[entries[other]]
            ]
        return solved


def _inputs(rules: Iterable[Rule]) -> list[Predicate]:
    """The predicates whose derived rows the rules read."""
    read = (atom.predicate for rule in rules if rule.scope is not Scope.STATED for atom in rule.body)
    return [predicate for predicate in read if not predicate.is_test]


def _inner(rules: _Rules) -> list[Rule]:
    """Those of a cycle's rules that read its members."""
    return [rule for own in rules.values() for rule in own if any(other in rules for other in _inputs([rule]))]


def _entries(rules: _Rules, inner: Sequence[Rule]) -> tuple[dict[Predicate, Predicate], _Rules]:
    """For each member of a cycle, a predicate for what enters it from outside; and the rules of those."""
    origin = tuple(rule.origin for rule in inner)
    entries = {member: Predicate(Kind.HELPER, ("entering", member), member.arity) for member in rules}
    entering: _Rules = {}
    for member, entry in entries.items():
        outer = [rule for rule in rules[member] if rule not in inner]
        entering[entry] = [Rule(entry.of(*r.head.arguments), r.body, origin, r.scope, r.operator) for r in outer]
        if member.kind is Kind.NAMED:
            variables = (X, Y)[: member.arity]
            entering[entry].append(Rule(entry.of(*variables), (member.of(*variables),), (), Scope.STATED))
    return entries, entering


def _asserted(constraint: Constraint) -> list[Predicate]:
    return [atom.predicate for atom in f.names(constraint.formula, only_positive=True)]


def _temporally_defined(ontology: owl.Ontology) -> Iterator[Predicate]:
    for axiom in ontology.axioms:
        match axiom:
            case owl.EquivalentClasses(NamedNode() as name, owl.Temporal()):
                yield named_class(name)


def _only_defined(names: set[Predicate], constraints: list[Constraint]) -> set[Predicate]:
    """The names that can hold only by their own definitions, so that nothing new follows from those definitions."""
    while asserted := names & {name for c in constraints if c.defines not in names for name in _asserted(c)}:
        names = names - asserted
    return names


def _holds_if_all_does(formula: f.Formula) -> bool:
    """Whether the formula holds when every proposition always does.

    It can then be met by making more true, and so causes no conflict by itself.
    """
    match formula:
        case f.Prop():
            return True
        case f.Not(operand):
            return not _holds_if_all_does(operand)
        case f.All(operands):
            return all(map(_holds_if_all_does, operands))
    return _holds_if_all_does(f.parts(formula)[-1])


# Horn temporal axioms as rules


class _OperatorRules:
    """The rules made from Horn constraints, by the predicate of their heads."""

    def __init__(self) -> None:
        self.by_head: defaultdict[Predicate, list[Rule]] = defaultdict(list)

    def add(self, constraint: Constraint) -> None:
        """Add the rules of a Horn constraint. What the constraint only denies gives no rule."""
        variables = (X, Y)[: constraint.arity]
        for head, condition in _consequences(constraint.formula, f.TRUE):
            body = (self._atom(condition, variables, constraint.origin),)
            self.by_head[head.predicate].append(Rule(head, body, constraint.origin))

    def _atom(self, formula: f.Formula, variables: tuple[str, ...], origin: Origin) -> Atom:
        """An atom that holds where the formula does, all of whose propositions are positive."""
        if isinstance(formula, f.Prop):
            atom: Atom = formula.name
            return atom
        head = Predicate(Kind.HELPER, formula, len(variables)).of(*variables)
        if head.predicate in self.by_head:
            return head
        rules = self.by_head[head.predicate]

        def joined(*parts: f.Formula) -> None:
            body = [self._atom(part, variables, origin) for part in parts] or map(THING.of, variables)
            rules.append(Rule(head, tuple(body), origin))

        def match(part: f.Formula) -> p.Match:
            return p.Match(self._atom(part, variables, origin))

        def apply(plan: p.Sometime | p.Always | p.Until) -> None:
            body = tuple(node.atom for node in p.nodes(plan) if isinstance(node, p.Match))
            rules.append(Rule(head, body, origin, operator=plan))

        match formula:
            case f.All(parts):
                joined(*parts)
            case f.Not(f.All(parts)):
                for part in parts:
                    joined(f.negate(part))
            case f.Shift() | f.Not(f.Shift()):
                offset, operand = _unshifted(formula)
                if offset:
                    apply(p.Sometime(match(operand), _range(offset, abs(offset), abs(offset))))
                else:
                    joined(operand)
            case f.Until(sign, f.TRUE, goal):
                apply(p.Sometime(match(goal), _range(sign, 1)))
            case f.Until(sign, meanwhile, goal):  # a query's UNTIL counts the present
                apply(p.Sometime(p.Until(match(meanwhile), match(goal), _range(sign, 0)), _range(sign, 1, 1)))
            case f.Not(f.Until(sign, meanwhile, goal)):
                lasting = f.negate(goal)
                apply(p.Always(match(lasting), _range(sign, 1)))
                if meanwhile != f.TRUE:
                    joined(f.Until(sign, lasting, f.all_of([lasting, f.negate(meanwhile)])))
        return head


def _range(sign: int, low: int, high: int | None = None) -> Range:
    return Range(Direction.FUTURE if sign > 0 else Direction.PAST, Window(low, high), unbounded=True)


def _unshifted(formula: f.Formula) -> tuple[int, f.Formula]:
    """The total offset of the formula's outer shifts, and the formula under them.

    Over the integers there is always a neighbouring point, so negation passes through a shift.
    """
    match formula:
        case f.Shift(sign, operand):
            offset, inner = _unshifted(operand)
            return offset + sign, inner
        case f.Not(f.Shift(sign, operand)):
            return _unshifted(f.Shift(sign, f.negate(operand)))
    return 0, formula


def _consequences(formula: f.Formula, when: f.Formula) -> Iterator[tuple[Atom, f.Formula]]:
    """The atoms that a Horn formula makes true if it holds `when`, each with the condition under which it does."""
    if not f.asserts(formula):
        return
    match formula:
        case f.Prop(atom):
            yield atom, when
        case f.All(parts):
            for part in parts:
                yield from _consequences(part, when)
        case f.Not(f.All(parts)):
            (asserted,) = (part for part in parts if f.asserts(f.negate(part)))
            premises = (part for part in parts if part != asserted)
            yield from _consequences(f.negate(asserted), f.all_of([when, *premises]))
        case f.Shift() | f.Not(f.Shift()):
            offset, operand = _unshifted(formula)
            yield from _consequences(operand, f.shifted(-offset, when))
        case f.Not(f.Until(sign, meanwhile, goal)):
            yield from _consequences(f.negate(goal), f.Until(-sign, meanwhile, when))
        case f.Until(sign, meanwhile, goal):  # `meanwhile` has to hold for as long as the goal is ruled out
            missed = f.negate(goal)
            yield from _consequences(meanwhile, f.all_of([missed, f.Until(-sign, missed, when)]))


# Temporal cycles as arithmetic progressions


class Progressions(NamedTuple):
    """The offsets `first + k * step` for each first and each k from 0 up; with `has_no_end`, for each integer k."""

    firsts: tuple[int, ...]
    step: int
    has_no_end: bool = False


def _moves(rule: Rule) -> Iterator[tuple[Predicate, int]]:
    """The predicates that the rule's head follows from, with offsets; none if it does more than move one in time."""
    head, (atom, *others) = rule.head, rule.body
    if others or atom.arguments != head.arguments or head.variables != head.arguments:
        return
    match rule.operator:
        case None:
            yield atom.predicate, 0
        case p.Sometime(p.Match(), range_) if isinstance(range_.window.low, int):
            yield atom.predicate, range_.direction.value * range_.window.low
            if range_.window.high is None:
                yield head.predicate, range_.direction.value


def _offsets_from(start: Predicate, moves: _Moves) -> dict[Predicate, Progressions]:
    """For each predicate, the offsets at which it makes `start` hold. The moves must be strongly connected."""
    forwards, backwards = _shortest_returns(start, moves)
    has_no_end = bool(forwards and backwards)
    step = gcd(forwards, backwards) if has_no_end else forwards or backwards

    # A walk can be made longer by `step` at will, so the nearest offset of each remainder stands for the others.
    nearest, pending = {(start, 0): 0}, [(start, 0)]
    for predicate, offset in pending:
        for other, move in moves[predicate]:
            reached = offset + move
            key = (other, reached % step if step else 0)
            if key not in nearest or (not has_no_end and (reached - nearest[key]) * step < 0):
                nearest[key] = reached % step if has_no_end else reached
                pending.append((other, nearest[key]))
    return {
        predicate: Progressions(tuple(sorted(n for (p, _), n in nearest.items() if p == predicate)), step, has_no_end)
        for predicate in moves
    }


def _shortest_returns(start: Predicate, moves: _Moves) -> tuple[int, int]:
    """The offsets of a walk back to `start` that gains points and of one that loses them; 0 if there is none."""
    # Far enough to reach any cycle, to outweigh the way there and back, and to return.
    limit = 5 * sum(abs(move) for own in moves.values() for _, move in own)
    walked = reachable(
        [(start, 0)], lambda at: ((other, at[1] + move) for other, move in moves[at[0]] if abs(at[1] + move) <= limit)
    )
    returns = [offset for predicate, offset in walked if predicate == start]
    return min((n for n in returns if n > 0), default=0), max((n for n in returns if n < 0), default=0)


# Unfolding rules into definitions


@dataclass(frozen=True)
class Definition:
    """What a predicate rests on: stated facts, and rules that join or apply a temporal operator."""

    stated: tuple[Source, ...]  # one fact is enough for each of these
    joined: tuple[tuple[Source, Rule], ...]
    is_everything: bool  # it holds of every individual, in all its places at once

    def __bool__(self) -> bool:
        return bool(self.stated or self.joined or self.is_everything)


class Definitions:
    """The definition of each predicate, unfolded on first use. Looking up a recursive one raises UnsupportedError."""

    def __init__(self, rewritable: RewritableRules, show_axioms: Callable[[Origin], str]) -> None:
        self.rewritable, self.reasoner, self._show_axioms = rewritable, rewritable.reasoner, show_axioms
        self._unfolded: dict[Predicate, Definition] = {}
        self._finite: set[Predicate] = set()

    def __getitem__(self, predicate: Predicate) -> Definition:
        while predicate not in self._finite:
            for component in strongly_connected_components([predicate], self._inputs):
                if len(component) > 1 or component[0] in self._inputs(component[0]):
                    if not self.rewritable.break_cycle(component[0]):
                        raise self._recursion(component)
                    self._unfolded.clear()
                    self._finite.clear()
                    break
                self._finite.add(component[0])
        return self._unfold(predicate)

    def _inputs(self, predicate: Predicate) -> list[Predicate]:
        read = (atom.predicate for _, rule in self._unfold(predicate).joined for atom in rule.body)
        return [other for other in read if not other.is_test and other not in self._finite]

    def _unfold(self, predicate: Predicate) -> Definition:
        if predicate not in self._unfolded:
            kept = unfolded(predicate, self._renamings, self.reasoner.program.is_rigid)
            joined = [
                (_guarded(source, predicate), rule)
                for source in kept
                for rule in self._rules(source)
                if not rule.only_renames and not _adds_nothing(source, rule, kept)
                if rule.operator is not None or all(self._can_hold(atom.predicate) for atom in rule.body)
            ]
            stated = [s for s in kept if s.predicate.kind in (Kind.NAMED, Kind.OTHER_EDGES) and s.predicate != THING]
            self._unfolded[predicate] = Definition(
                tuple(_guarded(source, predicate) for source in stated),
                tuple(joined),
                any(source.predicate == THING for source in kept),
            )
        return self._unfolded[predicate]

    def _rules(self, source: Source) -> list[Rule]:
        return [] if source.is_stated_only else self.rewritable.rules(source.predicate)

    def _can_hold(self, predicate: Predicate) -> bool:
        return predicate.kind is not Kind.HELPER or bool(self.rewritable.rules(predicate))

    def _renamings(self, predicate: Predicate) -> list[Rule]:
        return [rule for rule in self.rewritable.rules(predicate) if rule.only_renames]

    def _recursion(self, cycle: list[Predicate]) -> UnsupportedError:
        rules = [rule for member in cycle for _, rule in self._unfold(member).joined]
        reached = {rule.head.predicate for rule in rules} | set(cycle)
        rules += [r for p in cycle for r in self.rewritable.rules(p) if any(a.predicate in reached for a in r.body)]
        return UnsupportedError(
            "There is no standalone query, because the answers or the conflicts depend on a recursive rule, from a "
            "path with + or *, a transitive property, or a class that is passed along a property, as a functional one "
            "does under an existential. Such a rule can follow chains of entailed facts of any length, and no "
            "first-order query can." + self._show_axioms(tuple(rule.origin for rule in rules))
        )


def _adds_nothing(source: Source, rule: Rule, sources: Iterable[Source]) -> bool:
    """Whether one atom of the body is enough for the same row. Functional properties make such harmless cycles."""
    if rule.operator is not None:
        return False
    row = [rule.head.arguments[place] for place in source.places]

    def gives_row(atom: Atom, other: Source) -> bool:
        return atom.predicate == other.predicate and [atom.arguments[place] for place in other.places] == row

    return any(gives_row(atom, s) for s in sources if s.is_rigid >= source.is_rigid for atom in rule.body)


def _guarded(source: Source, predicate: Predicate) -> Source:
    """The source, set to reject literals where a range or an inverse could otherwise make one a subject."""
    return source._replace(rejects_literals=source.may_lead_with_literal and predicate.kind is Kind.NAMED)
