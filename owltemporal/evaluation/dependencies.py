"""Which rules can fire on the data at hand, and what each predicate is computed from.

A predicate is *possible* if the data states it, or if a rule with a possible body derives it. Rules that cannot fire
are dropped. A rule that only renames, flips or projects one atom is *unfolded*: the rows of its body count directly for
its head. The others are *joining* rules, which have to be evaluated.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from owltemporal.core.algorithms import reachable
from owltemporal.evaluation.facts import Facts
from owltemporal.expressions.failures import Failure
from owltemporal.reasoning.components import Component
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import (
    CONTRADICTION,
    THING,
    Atom,
    Kind,
    Predicate,
    Rule,
    Scope,
    Source,
    unfolded,
    variables_of,
)
from owltemporal.reasoning.stated_rules import Body, has_body
from owltemporal.sparql.algebra import Expression


class FailedInRule(NamedTuple):
    """A way in which an expression of a rule's body has failed, if only in a row that was tried in vain."""

    head: Predicate  # the helper that the body concludes
    kind: tuple[Expression, str]  # the part that fails, and the cause
    doubt: Failure | None  # given for a comparison that does not fail, but is hardly what was meant


class Dependencies:
    """The dependency graph of the rules that can fire, which is explored as predicates are asked for."""

    def __init__(self, reasoner: Reasoner, facts: Facts, plan: Callable[[Rule, Reasoner], Rule]) -> None:
        """`plan` makes a rule with a `Body` ready to run. That takes the evaluator, which itself reads these rules."""
        self.reasoner, self.facts, self.plan = reasoner, facts, plan
        self.failures: set[FailedInRule] = set()  # in all that the call has evaluated, or taken from a cache
        self._reads_bodies: dict[Predicate, bool] = {}
        self._examined: set[Predicate] = set()
        self._possible: set[Predicate] = set()
        self._stated: set[Predicate] = set()
        self._unfoldable: defaultdict[Predicate, list[Rule]] = defaultdict(list)
        self._joining: defaultdict[Predicate, list[Rule]] = defaultdict(list)
        self._components: dict[Predicate, Rule] = {}  # the rule of each component, by its head
        self._sources: dict[Predicate, list[Source]] = {}

    def examine(self, goals: Iterable[Predicate]) -> None:
        """Find which of the predicates that the goals depend on can hold of anything."""
        goals = [goal for goal in goals if goal not in self._examined]
        if not goals:
            return
        self.reasoner.prepare(goals)
        rules: list[Rule] = []

        def unexamined_bodies(predicate: Predicate) -> Iterator[Predicate]:
            own = [] if predicate.is_test else self.reasoner.rules(predicate)
            own = [self.plan(rule, self.reasoner) if has_body(rule) else rule for rule in own]
            rules.extend(own)
            return (a.predicate for rule in own for a in rule.body if a.predicate not in self._examined)

        new = reachable(goals, unexamined_bodies)
        self._stated |= self.facts.stated(predicate for predicate in new if predicate != THING)
        self._possible.update(p for p in new if p in self._stated or p == THING or p.is_test)
        self._examined.update(new)
        # A component can only conclude what the possible facts can set off, and that grows as they do.
        self._components.update((rule.head.predicate, rule) for rule in rules if isinstance(rule.operator, Component))
        held = [rule for rule in rules if rule.body and rule.body[0].predicate in self._components]
        rules = [rule for rule in rules if not rule.body or rule.body[0].predicate not in self._components]
        waiting: defaultdict[Predicate, list[Rule]] = defaultdict(list)
        self._admit(rules, waiting)
        while held:
            reached = {
                outcome: self._conclusions(self._components[outcome]) for outcome in {r.body[0].predicate for r in held}
            }
            released = {rule: None for rule in held if rule.head in reached[rule.body[0].predicate]}
            held = [rule for rule in held if rule not in released] if released else []
            self._admit(list(released), waiting)

    def _admit(self, rules: list[Rule], waiting: defaultdict[Predicate, list[Rule]]) -> None:
        """Take on each rule as soon as all of its body is possible."""
        while rules:
            rule = rules.pop()
            missing = next((atom.predicate for atom in rule.body if atom.predicate not in self._possible), None)
            if missing is not None and not isinstance(rule.operator, Component | Body):
                waiting[missing].append(rule)
                continue
            head = rule.head.predicate
            (self._unfoldable if rule.only_renames else self._joining)[head].append(rule)
            self._possible.add(head)
            rules += waiting.pop(head, ())

    def _conclusions(self, rule: Rule) -> set[Atom]:
        """The atoms that a component could conclude from the predicates that are possible so far."""
        component: Component = rule.operator
        part = self.reasoner.components.slicer.minimal_slice(
            component,
            [a for a, given in zip(component.atoms, rule.body, strict=True) if given.predicate in self._possible],
        )
        return {*part.open, CONTRADICTION.of()} if part.constraints else set()

    def is_possible(self, predicate: Predicate) -> bool:
        self.examine([predicate])
        return predicate in self._possible

    def rests_on_stated_rules(self, predicate: Predicate) -> bool:
        """Whether a RULE or a NEVER takes part in deriving the predicate."""
        if not self.reasoner.program.has_stated_rules:
            return False
        if predicate not in self._reads_bodies:
            self._reads_bodies[predicate] = any(map(has_body, self.rules_below([predicate])))
        return self._reads_bodies[predicate]

    def failures_below(self, predicate: Predicate) -> frozenset[FailedInRule]:
        """The `failures` so far in the rules that the predicate depends on."""
        below = self._below([predicate]) if self.failures else {}
        return frozenset(failure for failure in self.failures if failure.head in below)

    def is_stated(self, predicate: Predicate) -> bool:
        return predicate in self._stated

    def joining_rules(self, predicate: Predicate) -> list[Rule]:
        """The rules for a predicate that are not unfolded into its `sources`."""
        return self._joining.get(predicate, [])

    def is_derived(self, source: Source) -> bool:
        return not source.is_stated_only and source.predicate in self._joining

    def sources(self, predicate: Predicate) -> list[Source]:
        """The predicates whose facts, and the results of whose joining rules, make up this one."""
        if predicate not in self._sources:
            self.examine([predicate])
            found = unfolded(predicate, lambda head: self._unfoldable.get(head, ()), self.reasoner.program.is_rigid)
            self._sources[predicate] = [
                source
                for source in (one if len(one.places) == 2 else self._without_closure(one) for one in found)
                if self._has_rows(source)
            ]
        return self._sources[predicate]

    def _has_rows(self, source: Source) -> bool:
        return source.predicate in self._stated or self.is_derived(source) or source.predicate == THING

    def _without_closure(self, source: Source) -> Source:
        """The source without its derived rows, if those only join its other rows end to end."""
        rules = self.joining_rules(source.predicate)
        return source._replace(is_stated_only=True) if rules and all(map(self._closes, rules)) else source

    def first_steps(self, predicate: Predicate) -> list[Source] | None:
        """The `sources` less the longer paths of those that are transitive; None if none is.

        They have the same terms at either end as the predicate, though not the same pairs.
        """
        sources = self.sources(predicate)
        # The paths of a helper can lead through a literal, and a named property lacks the step that starts there.
        steps = [
            source if predicate.kind is Kind.NAMED is not source.predicate.kind else self._without_closure(source)
            for source in sources
        ]
        return None if steps == sources else list(filter(self._has_rows, steps))

    def derived_inputs(self, predicate: Predicate) -> list[Predicate]:
        """The predicates with joining rules whose results the joining rules of this one read."""
        read = (atom.predicate for rule in self.joining_rules(predicate) for atom in rule.body)
        return list({s.predicate: None for p in read for s in self.sources(p) if self.is_derived(s)})

    def is_only_transitive(self, members: Collection[Predicate]) -> bool:
        """Whether predicates that depend on each other do so only by being transitive, and equal or inverse.

        Each is then the transitive closure of what its other sources give.
        """
        return (
            len({member.kind for member in members}) == 1
            and all(self._closes(r) for m in members for r in self.joining_rules(m))
            and all(set(s.places) == {0, 1} for m in members for s in self.sources(m) if s.predicate in members)
        )

    def _closes(self, rule: Rule) -> bool:
        return _is_transitivity(rule) or self._repeats_a_step(rule)

    def _repeats_a_step(self, rule: Rule) -> bool:
        """Whether a rule extends its head by the one edge that the head starts from, as that of `p+` does."""
        head = rule.head.predicate
        bases = self._unfoldable.get(head, [])
        steps = [atom for atom in rule.body if atom.predicate != head]
        if len(bases) != 1 or len(steps) != 1 or head.kind is not Kind.HELPER or self.reasoner.program.is_rigid(head):
            return False
        base, step = bases[0], steps[0]
        if base.scope is Scope.STATED or base.body[0].predicate != step.predicate or step.predicate.arity != 2:
            return False
        if step.predicate.kind is Kind.NAMED and any(s.may_lead_with_literal for s in self.sources(step.predicate)):
            return False  # the step drops the rows that start at a literal, and the head does not
        as_head = base.head.substitute(dict(zip(base.body[0].arguments, step.arguments, strict=True)))
        return _is_transitivity(replace(rule, body=tuple(as_head if atom == step else atom for atom in rule.body)))

    def scans(self, goals: Iterable[Predicate]) -> list[Predicate]:
        """The stated predicates that the goals rest on."""
        return [predicate for predicate in self._below(goals) if predicate in self._stated]

    def rules_below(self, goals: Iterable[Predicate]) -> list[Rule]:
        """The rules that can fire and that the goals depend on."""
        return [rule for predicate in self._below(goals) for rule in self._rules(predicate)]

    def _rules(self, predicate: Predicate) -> list[Rule]:
        return [*self._unfoldable.get(predicate, ()), *self.joining_rules(predicate)]

    def _below(self, goals: Iterable[Predicate]) -> dict[Predicate, None]:
        goals = list(goals)
        self.examine(goals)
        return reachable(goals, lambda head: (atom.predicate for rule in self._rules(head) for atom in rule.body))


def _is_transitivity(rule: Rule) -> bool:
    head, between = rule.head, set(variables_of(rule.body)) - set(rule.head.variables)
    if rule.operator is not None or head.predicate.arity != 2 or len(head.variables) != 2 or len(between) != 1:
        return False
    (first, last), (middle,) = head.variables, between
    return set(rule.body) == {head.predicate.of(first, middle), head.predicate.of(middle, last)}
