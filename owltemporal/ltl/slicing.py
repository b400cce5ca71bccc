"""The part of a theory that some given propositions can set off. All others can be false in any model."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence

from owltemporal.ltl import formulas as f


class Slicer:
    def __init__(self, axioms: Sequence[f.Formula]) -> None:
        self._axioms = axioms
        self._asserted = [f.names(axiom, only_positive=True) for axiom in axioms]
        self._watchers: defaultdict[Hashable, list[int]] = defaultdict(list)
        for place, axiom in enumerate(axioms):
            for name in f.names(axiom):
                self._watchers[name].append(place)
        self._unprompted = [place for place, axiom in enumerate(axioms) if _value(axiom, ()) is not True]

    def slice(self, given: Iterable[Hashable]) -> tuple[frozenset[Hashable], dict[int, f.Formula]]:
        """The propositions that may have to be true; and by their places, the axioms that are left of the rest."""
        possible = set(given)
        pending = [*self._unprompted, *(place for name in possible for place in self._watchers.get(name, ()))]
        active: set[int] = set()
        for place in pending:
            if place not in active and _value(self._axioms[place], possible) is not True:
                active.add(place)
                for name in self._asserted[place]:
                    if name not in possible:
                        possible.add(name)
                        pending += self._watchers[name]
        return frozenset(possible), {place: _simplified(self._axioms[place], possible) for place in sorted(active)}


def _value(formula: f.Formula, possible: Collection[Hashable]) -> bool | None:
    """What it is at every point if only the possible propositions can be true; None if that depends."""
    # Large ontologies spend their time here, and `match` is several times slower.
    if isinstance(formula, f.Prop):
        return None if formula.name in possible else False
    if isinstance(formula, f.Not):
        value = _value(formula.operand, possible)
        return None if value is None else not value
    if isinstance(formula, f.All):
        is_open = False
        for operand in formula.operands:
            if (value := _value(operand, possible)) is False:
                return False
            is_open |= value is None
        return None if is_open else True
    return False if _value(f.parts(formula)[-1], possible) is False else None


def _simplified(formula: f.Formula, possible: Collection[Hashable]) -> f.Formula:
    match formula:
        case f.Prop(name):
            return formula if name in possible else f.FALSE
        case f.Not(operand):
            return f.negate(_simplified(operand, possible))
        case f.All(operands):
            return f.all_of(_simplified(operand, possible) for operand in operands)
    *meanwhile, goal = (_simplified(part, possible) for part in f.parts(formula))
    if goal == f.FALSE:
        return f.FALSE
    return f.Until(formula.sign, meanwhile[0], goal) if meanwhile else f.Shift(formula.sign, goal)
