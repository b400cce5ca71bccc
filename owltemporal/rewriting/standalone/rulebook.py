"""The reasoner's rules, with rules that SPARQL can follow in place of its automata."""

from collections.abc import Callable, Iterable, Iterator

from owltemporal.errors import UnsupportedError
from owltemporal.graphs import components
from owltemporal.ltl import formulas as f
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import AtLeast, Constraint, Kind, Origin, Predicate, Rule, Scope, X, Y
from owltemporal.rewriting import plan as p
from owltemporal.rewriting.standalone.operator_rules import OperatorRules
from owltemporal.rewriting.standalone.progressions import offsets_from

CAUSES_CONFLICTS = (
    "under iar the facts in conflicts have to be dropped, and these axioms can cause conflicts that take a search "
    "through time or through alternatives. Use classical"
)
_CHOICE = "the answers depend on axioms that leave a choice of what holds, or of when"
_COUNTING = "the answers or the conflicts depend on counting a property's values"
_NATURALS = "temporal axioms are rewritten only over the integers, and the ot:timeFlow is ot:Naturals"
_RECURSION = (
    "the answers depend on temporal recursion. That is rewritten only where each axiom of the cycle passes one "
    "class or property on to other times, as in a core ontology with next and previous"
)


class Rulebook:
    """`refusal` makes an error from a reason and the axioms behind it. `stated_among` tells what facts state now."""

    def __init__(
        self,
        reasoner: Reasoner,
        refusal: Callable[[str, Origin], UnsupportedError],
        stated_among: Callable[[Iterable[Predicate]], set[Predicate]],
    ) -> None:
        self.reasoner, self.refusal = reasoner, refusal
        self._outcomes = {reasoner.blocks.outcome(block) for block in reasoner.blocks.blocks}
        self._rules: dict[Predicate, list[Rule]] = {}
        self._added = OperatorRules()
        self._obstacles: dict[Predicate, tuple[str, Origin]] = {}

        program = reasoner.program
        defined = {c.defines for c in program.constraints if c.defines and c.defines not in program.rigid}
        self.never_stated = _only_defined(defined - stated_among(defined), program.constraints)
        self._constraints = [c for c in program.constraints if c.defines not in self.never_stated]
        for constraint in self._constraints:
            if not f.is_horn(constraint.formula):
                self._obstacles |= dict.fromkeys(_asserted(constraint), (_CHOICE, constraint.origin))
            elif program.has_start and f.is_temporal(constraint.formula):
                self._obstacles |= dict.fromkeys(_asserted(constraint), (_NATURALS, constraint.origin))
            else:
                self._added.add(constraint)

    def rules(self, predicate: Predicate) -> list[Rule]:
        """No rule with an operator is part of a cycle."""
        if predicate not in self._rules:
            for component in components([predicate], self._unsolved_inputs):
                self._rules |= self._solved(component)
        return self._rules[predicate]

    def constraints(self) -> list[Rule]:
        """The rules that facts can break."""
        if denying := [c.origin for c in self._constraints if not _holds_if_all_does(c.formula)]:
            raise self.refusal(CAUSES_CONFLICTS, tuple(denying))
        return list(filter(self._is_plain, self.reasoner.constraints()))

    def _is_plain(self, rule: Rule) -> bool:
        return not any(atom.predicate in self._outcomes for atom in rule.body)

    def _unsolved(self, predicate: Predicate) -> list[Rule]:
        if predicate in self._obstacles:
            raise self.refusal(*self._obstacles[predicate])
        own = list(filter(self._is_plain, self.reasoner.rules(predicate)))
        if any(isinstance(rule.operator, AtLeast) for rule in own):
            raise self.refusal(_COUNTING, self._readers_of(predicate))
        return [*own, *self._added.by_head.get(predicate, ())]

    def _readers_of(self, predicate: Predicate) -> Origin:
        """The rule that counts has no axiom of its own."""
        program = self.reasoner.program
        rules = (rule for rules in program.rules.values() for rule in rules if rule.operator is None)
        return (
            *(rule.origin for rule in rules if any(atom.predicate == predicate for atom in rule.body)),
            *(one.origin for one in program.exclusions if any(side.predicate == predicate for side in one.sides)),
            *(c.origin for c in self._constraints if any(atom.predicate == predicate for atom in f.names(c.formula))),
        )

    def _unsolved_inputs(self, predicate: Predicate) -> list[Predicate]:
        read = (atom.predicate for rule in self._unsolved(predicate) for atom in rule.body)
        return [other for other in read if not other.is_test and other not in self._rules]

    def _solved(self, component: list[Predicate]) -> dict[Predicate, list[Rule]]:
        """In a temporal cycle, each member is read straight from what enters the cycle, at the right offsets."""
        rules = {member: self._unsolved(member) for member in component}
        inner = [rule for own in rules.values() for rule in own if any(a.predicate in rules for a in rule.body)]
        if all(rule.operator is None for rule in inner):
            return rules
        origin = tuple(rule.origin for rule in inner)
        moves = {m: [(m, 1), (m, -1)] * self.reasoner.program.is_rigid(m) for m in component}
        for rule in inner:
            if not (found := list(_moves(rule))):
                raise self.refusal(_RECURSION, origin)
            moves[rule.head.predicate] += found

        solved: dict[Predicate, list[Rule]] = {}
        variables = (X, Y)[: component[0].arity]
        entries = {member: Predicate(Kind.HELPER, ("entering", member), member.arity) for member in component}
        for member, entry in entries.items():
            outer = [rule for rule in rules[member] if rule not in inner]
            solved[entry] = [
                Rule(entry.of(*rule.head.arguments), rule.body, origin, operator=rule.operator) for rule in outer
            ]
            if member.kind is Kind.NAMED:
                solved[entry].append(Rule(entry.of(*variables), (member.of(*variables),), (), Scope.STATED))
        for member in component:
            solved[member] = [
                Rule(member.of(*variables), (entries[other].of(*variables),), origin, operator=offsets)
                for other, offsets in offsets_from(member, moves).items()
                if solved[entries[other]]
            ]
        return solved


def _asserted(constraint: Constraint) -> list[Predicate]:
    return [atom.predicate for atom in f.names(constraint.formula, only_positive=True)]


def _only_defined(names: set[Predicate], constraints: list[Constraint]) -> set[Predicate]:
    """Those of the names that can hold only by their definitions, so that nothing new follows from these."""
    while asserted := names & {name for c in constraints if c.defines not in names for name in _asserted(c)}:
        names = names - asserted
    return names


def _moves(rule: Rule) -> Iterator[tuple[Predicate, int]]:
    """What the head follows from, with the offset. Nothing if the rule does more than move one predicate in time."""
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


def _holds_if_all_does(formula: f.Formula) -> bool:
    """Then it can always be met by making more true, and so causes no conflict by itself."""
    match formula:
        case f.Prop():
            return True
        case f.Not(operand):
            return not _holds_if_all_does(operand)
        case f.All(operands):
            return all(map(_holds_if_all_does, operands))
    return _holds_if_all_does(f.parts(formula)[-1])
