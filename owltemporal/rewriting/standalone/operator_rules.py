"""Horn constraints as rules. A temporal operator gets a rule of its own, whose `operator` is a plan over the body."""

from collections import defaultdict
from collections.abc import Iterator

from owltemporal.ltl import formulas as f
from owltemporal.ontology.rules import THING, Atom, Constraint, Kind, Origin, Predicate, Rule, X, Y
from owltemporal.rewriting import plan as p
from owltemporal.sparql.algebra import Direction, Range, Window


class OperatorRules:
    def __init__(self) -> None:
        self.by_head: defaultdict[Predicate, list[Rule]] = defaultdict(list)

    def add(self, constraint: Constraint) -> None:
        """It must be Horn. What it only denies gives no rule."""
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
    """Over the integers there is always a neighbouring point, so negation passes through a shift."""
    match formula:
        case f.Shift(sign, operand):
            offset, inner = _unshifted(operand)
            return offset + sign, inner
        case f.Not(f.Shift(sign, operand)):
            return _unshifted(f.Shift(sign, f.negate(operand)))
    return 0, formula


def _asserts(formula: f.Formula) -> bool:
    return bool(f.names(formula, only_positive=True))


def _consequences(formula: f.Formula, when: f.Formula) -> Iterator[tuple[Atom, f.Formula]]:
    """The atoms that a Horn formula makes true if it holds `when`, each with the condition under which it does."""
    if not _asserts(formula):
        return
    match formula:
        case f.Prop(atom):
            yield atom, when
        case f.All(parts):
            for part in parts:
                yield from _consequences(part, when)
        case f.Not(f.All(parts)):
            (asserted,) = (part for part in parts if _asserts(f.negate(part)))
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
