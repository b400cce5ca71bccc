"""Temporal property inclusions as formulas about one thing at a time (Lemma 7).

A thing only needs to know which sorts of edges it has, and when. The formulas follow from any inclusions, and for
Krom ones with next and previous they lose nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from owltemporal.ltl import formulas as f
from owltemporal.models.clauses import Clause, Link, clauses_of, is_asserted, is_plain, with_inverses
from owltemporal.models.theory import Loop, Theory


@dataclass(frozen=True, slots=True)
class _Lacks:
    """There is something to which a thing has no such edge. It carries a chain of inclusions past a negation."""

    link: Link


class Reduction(NamedTuple):
    clauses: list[Clause]  # about each pair, closed under inverses
    links: list[Link]
    formulas: list[f.Formula]  # about each thing (11, 12 and 17)
    choices: list[tuple[f.Formula, f.Formula]]  # at each time, one of the two holds of everything (13)
    is_exact: bool


def reduce_to_one_variable(theory: Theory) -> Reduction:
    unfolded = [part for clause in theory.clauses for part in _without_always(clause, theory.has_start)]
    theory = Theory(theory.formulas, unfolded, theory.has_start, theory.weakened)
    clauses = with_inverses(theory.clauses)
    covers = [clause for clause in clauses if all(map(is_asserted, clause))]
    formulas = list(theory.formulas)
    for clause in clauses:
        if clause in covers:
            formulas.append(_for_some(f.any_of(clause)))
        for literal in filter(is_plain, clause):
            conclusion = _for_some(f.any_of(other for other in clause if other != literal))
            formula = f.implies([_for_some(f.negate(literal))], conclusion)
            # A missing edge leads to a present one only by way of a cover.
            if covers or not any(isinstance(name, _Lacks) for name in f.names(formula)):
                formulas.append(formula)
    if covers or any(isinstance(name, Loop) for formula in formulas for name in f.names(formula)):
        formulas += theory.loop_formulas
    choices: dict[frozenset[f.Formula], tuple[f.Formula, f.Formula]] = {}
    for first, second in (cover for cover in covers if len(cover) == 2 and all(map(is_plain, cover))):
        choice = (first, f.rename(second, lambda link: link.inverse))
        choices[frozenset(choice)] = choice
    is_exact = all(len(clause) <= 2 and all(map(is_plain, clause)) for clause in clauses)
    return Reduction(clauses, theory.links, formulas, list(choices.values()), is_exact)


def _for_some(formula: f.Formula, is_positive: bool = True) -> f.Formula:
    """What follows for a thing if the formula holds between it and some other."""
    match formula:
        case f.Prop(link):
            return formula if is_positive else f.Not(f.Prop(_Lacks(link)))
        case f.Not(operand):
            return f.negate(_for_some(operand, not is_positive))
        case f.All(operands):
            return f.All(tuple(_for_some(operand, is_positive) for operand in operands))
        case f.Shift(sign, operand):
            return f.Shift(sign, _for_some(operand, is_positive))
        case f.Until(sign, meanwhile, goal):
            return f.Until(sign, _for_some(meanwhile, is_positive), _for_some(goal, is_positive))


def _without_always(clause: Clause, has_start: bool) -> Iterator[Clause]:
    """ "Always" on the right, and "sometime" on the left, take only a new property that is passed on at each step."""
    literals = []
    for literal in clause:
        match literal:
            case f.Not(f.Until(sign, f.TRUE, goal)):
                carrier: f.Formula = f.Prop(Link(literal))
                # There is no previous point at the start, so only a denied property can be passed on to it.
                if not is_asserted(literal) or (has_start and sign < 0):
                    carrier, onwards = f.negate(carrier), f.negate(f.Shift(sign, carrier))
                else:
                    onwards = f.Shift(sign, carrier)
                for part in clauses_of(f.implies([carrier], f.all_of([onwards, f.negate(goal)]))):
                    yield from _without_always(part, has_start)
                literals.append(onwards)
            case _:
                literals.append(literal)
    yield tuple(literals)
