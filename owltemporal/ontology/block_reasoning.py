"""Blocks joined to the Horn rules: for anonymous individuals on the ontology's side, for named ones by rules."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

from pyoxigraph import Literal

from owltemporal.graphs import reachable
from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import Diagrams
from owltemporal.ontology.anonymous import CHILD, PARENT, AnonymousParts, Assumptions, StandIn
from owltemporal.ontology.blocks import PAST_BUDGET, Block, make_blocks
from owltemporal.ontology.lifetimes import at_birth, fewest_axioms, impossible_births
from owltemporal.ontology.program import Program
from owltemporal.ontology.rules import (
    CONTRADICTION,
    Atom,
    Constraint,
    Deferred,
    Exclusion,
    Kind,
    Omission,
    Origin,
    Predicate,
    Rule,
    Scope,
    X,
    axioms_of,
)

MAX_ROUNDS = 16
_SEVERAL_ASSUMPTIONS = "its effect on an anonymous individual depends on several classes of the parent at once"
_CHOICE_LEAVES = "it leaves a choice between alternatives, which a restriction on a property passes on to others"
_ENDLESS = "its effects go on in a cycle, which is followed only some way past the data"
_TIME_LEAVES = "its effect at other times is not followed through anonymous individuals"


class BlockReasoning:
    def __init__(self, program: Program, anonymous: AnonymousParts, diagrams: Diagrams) -> None:
        self._program, self._anonymous, self._diagrams = program, anonymous, diagrams
        self.blocks: list[Block] = []
        self._consulted: set[object] = set()
        self._has_anonymous: dict[Block, bool] = {}  # with whether one has a lasting edge to its parent
        self._reviewed: set[Rule] = set()
        self._leaks: list[tuple[Block, Rule]] = []

    def build(self, pair_blocks: list[Block], prepare: Callable[[Iterable[Predicate]], None]) -> None:
        """What anonymous individuals cannot be changes the rules, and so the blocks: repeat until it settles."""
        program = self._program
        for _ in range(MAX_ROUNDS):
            prepare([CONTRADICTION, *self._downstream()])
            before = len(program.constraints), sum(map(len, program.rules.values()))
            self.blocks = make_blocks(program, self._diagrams, [c for c in program.constraints if c.arity == 1], 1)
            while self.consult(self._anonymous.children, may_constrain=True):
                self._anonymous.saturate()
            if before == (len(program.constraints), sum(map(len, program.rules.values()))):
                break
        else:
            for block in self.blocks:
                block.omit(PAST_BUDGET)
        self.blocks += pair_blocks
        for block in self.blocks:
            self._install(block)

    def _downstream(self) -> dict[Predicate, None]:
        program = self._program
        readers: dict[Predicate, list[Predicate]] = {}
        for head, rules in program.rules.items():
            for atom in (atom for rule in rules for atom in rule.body):
                readers.setdefault(atom.predicate, []).append(head)
        for link, existential in program.existentials.items():
            readers.setdefault(existential.trigger, []).append(link)
        mentioned = (atom.predicate for constraint in program.constraints for atom in f.names(constraint.formula))
        return reachable(mentioned, lambda predicate: readers.get(predicate, ()))

    # Anonymous individuals

    def consult(self, children: Iterable[StandIn], *, may_constrain: bool = False) -> bool:
        """Tell each what the blocks make of it at its birth. True if that may be news."""
        has_news = False
        for child in children:
            if child.existential is None or not child.existential.is_literal:
                for block in self.blocks:
                    if len(block.variables) == 1:
                        has_news |= block.within_budget(partial(self._consult, block, child, may_constrain))
        return has_news

    def _consult(self, block: Block, child: StandIn, may_constrain: bool) -> bool:
        def known(view: StandIn | None) -> dict[Atom, dict[Assumptions, Origin]]:
            facts = view.facts if view else {}
            found = ((predicate.of(X), values.get((CHILD,))) for predicate, values in facts.items())
            return {atom: ways for atom, ways in found if ways and atom.predicate in block.predicates}

        now, always = known(child), known(child.twin)
        ever = frozenset(atom for atom, ways in always.items() if frozenset() in ways)
        state = (block, child, frozenset((atom, assumed) for atom, ways in now.items() for assumed in ways), ever)
        if state in self._consulted:
            return False
        part = block.slice(now)
        has_news = bool(part.constraints) and self._tell(part, child, now, ever)
        if part.constraints and child.existential:
            has_edge = any(CHILD in ends and PARENT in ends for e in (child.twin or child).facts.values() for ends in e)
            self._has_anonymous[block] = self._has_anonymous.get(block, False) or has_edge
            if may_constrain and self._program.has_start:
                is_sure = all(frozenset() in ways for ways in now.values())
                self._constrain_births(part, child.existential.trigger, frozenset(now), ever, is_sure=is_sure)
        self._consulted.add(state)
        return has_news

    def _tell(
        self, block: Block, child: StandIn, now: dict[Atom, dict[Assumptions, Origin]], ever: frozenset[Atom]
    ) -> bool:
        conditions: set[Assumptions] = {assumed for ways in now.values() for assumed in ways} | {frozenset()}
        has_news, missed = False, set(at_birth(block, now, ever)) - now.keys()
        for assumed in sorted(conditions, key=len):
            given = {a: origin for a, ways in now.items() for needed, origin in ways.items() if needed <= assumed}
            for atom in (atom for atom in at_birth(block, given, ever) if atom not in given):
                origin = (_deferred(block, frozenset(given), ever, atom), *given.values())
                self._anonymous.tell(child, atom.substitute({X: CHILD}), assumed, origin)
                has_news = True
                missed.discard(atom)
        # Each assumption about the parent is tried alone, which misses what takes several of them.
        if missed:
            block.omit(_SEVERAL_ASSUMPTIONS)
        return has_news

    def _constrain_births(
        self, block: Block, trigger: Predicate, now: frozenset[Atom], ever: frozenset[Atom], *, is_sure: bool
    ) -> None:
        """Once time has a start, an individual may be possible at some times only, and so is its parent."""
        impossible = impossible_births(block, now, ever)
        if impossible in (f.TRUE, f.FALSE):
            return
        if impossible is None or not is_sure:
            block.omit(PAST_BUDGET)
            return
        formula = f.implies([f.Prop(trigger.of(X)), impossible], f.FALSE)
        if all(formula != known.formula for known in self._program.constraints):
            self._program.constraints.append(Constraint(formula, block.origin))

    # Named individuals

    def _install(self, block: Block) -> None:
        program, variables = self._program, block.variables
        for predicate in dict.fromkeys(atom.predicate for atom in block.atoms):
            block.given[predicate] = predicate
            if predicate in block.open_predicates:
                given = block.given[predicate] = program.helper(("given", predicate), predicate.arity)[0]
                for rule in program.rules.get(predicate, ()):
                    if rule not in block.covered and rule.scope <= Scope.NAMED:
                        head = given.of(*rule.head.arguments)
                        program.add(head, rule.body, rule.origin, Scope.NAMED, rule.operator)
                        self._reviewed.add(program.rules[given][-1])
                if predicate.kind is Kind.NAMED:
                    program.add(given.of(*variables), [predicate.of(*variables)], (), Scope.STATED)
        outcome = self.outcome(block)
        inputs = [block.given[atom.predicate].of(*atom.arguments) for atom in block.atoms]
        self._reviewed.add(program.add(outcome.of(*variables, "atom"), inputs, block.origin, Scope.NAMED, block))
        for number, atom in enumerate([*block.open, CONTRADICTION.of()]):
            if atom.arguments in (variables, ()):
                program.add(atom, [outcome.of(*variables, Literal(number))], (), Scope.NAMED)

    def outcome(self, block: Block) -> Predicate:
        """For the block's variables and the number of an open atom, that it is certain."""
        return self._program.helper(("outcome", block), len(block.variables) + 1)[0]

    def covers(self, constraint: Rule | Exclusion) -> bool:
        return any(constraint in block.covered for block in self.blocks)

    # What the blocks cannot see

    def review(self, predicates: Iterable[Predicate]) -> None:
        """Record where a rule takes from a block more than its certain atoms can tell."""
        program = self._program
        for rule in (rule for p in predicates for rule in program.rules.get(p, ()) if rule not in self._reviewed):
            self._reviewed.add(rule)
            if rule.scope in (Scope.ALL, Scope.NAMED) and (rule.scope is Scope.ALL or rule.origin):
                self._leaks += [(block, rule) for block in self.blocks if _leaves(rule, block)]
        remaining = []
        for block, rule in self._leaks:
            has_anonymous = self._has_anonymous.get(block)
            sees_other_times = has_anonymous or (has_anonymous is not None and not rule.head.arguments)
            if block.choices:
                self._doubt(block.choices, rule, _CHOICE_LEAVES)
            if block.is_temporal and (sees_other_times or (len(block.variables) == 2 and program.lasting_links)):
                self._doubt([c for c in block.constraints if f.is_temporal(c.formula)], rule, _TIME_LEAVES)
            else:
                remaining += [(block, rule)] * block.is_temporal
        self._leaks = remaining

    def _doubt(self, constraints: Iterable[Constraint], rule: Rule, reason: str) -> None:
        head = rule.head.predicate
        for constraint in constraints:
            needs = frozenset(atom.predicate for atom in rule.body if not atom.predicate.is_test)
            for axiom in axioms_of(constraint.origin):
                omission = Omission(axiom, reason, needs, frozenset([head]), head.is_test, defines=constraint.defines)
                self._program.omit(omission)

    def note_cut(self, block: Block) -> None:
        """The block's tables stop short of what goes on for ever, which matters if others' conclusions need it."""
        temporal = [constraint for constraint in block.constraints if f.is_temporal(constraint.formula)]
        if len(block.variables) == 2:
            block.omit(_ENDLESS, temporal)
        for rule in (rule for leaking, rule in self._leaks if leaking is block):
            self._doubt(temporal, rule, _ENDLESS)

    def below(self, predicates: Iterable[Predicate]) -> list[Block]:
        """The blocks whose open atoms these depend on."""
        if not self.blocks:
            return []
        rules = self._program.rules
        read = reachable(predicates, lambda head: (a.predicate for rule in rules.get(head, ()) for a in rule.body))
        return [block for block in self.blocks if not block.open_predicates.isdisjoint(read)]


def _leaves(rule: Rule, block: Block) -> bool:
    if rule in block.covered or not any(atom.predicate in block.open_predicates for atom in rule.body):
        return False
    if len(block.variables) == 2:
        return len(rule.body) > 1 or rule.operator is not None
    return not rule.head.arguments or any(atom.arguments != (X,) for atom in (rule.head, *rule.body))


def _deferred(block: Block, now: frozenset[Atom], ever: frozenset[Atom], goal: Atom) -> Deferred:
    wanted = {goal, CONTRADICTION.of()}
    return Deferred(lambda: fewest_axioms(block, lambda weaker: bool(wanted & set(at_birth(block, now, ever, weaker)))))
