"""An order for an automaton's state bits. Diagrams stay small if bits that constrain each other are close."""

from collections.abc import Sequence

import numpy as np

from owltemporal.ltl.formulas import All, Formula, Prop, Shift, Until, subformulas

Bit = Prop | Shift | Until
_SMALL = 16
_ROUNDS = 60


def ordered_bits(axioms: Sequence[Formula], others: Sequence[Formula]) -> list[Bit]:
    """By FORCE (Aloul, Markov and Sakallah): each bit moves to the centre of the axioms that it is in, repeatedly."""
    conjuncts = [part for axiom in axioms for part in (axiom.operands if isinstance(axiom, All) else [axiom])]
    places: dict[Bit, int] = {}
    groups = []
    for formula in (*conjuncts, *others):
        found = (part for part, _ in subformulas(formula) if isinstance(part, Bit))
        groups.append(sorted({places.setdefault(bit, len(places)) for bit in found}))
    bits, groups = list(places), [group for group in groups if len(group) > 1]
    if len(bits) <= _SMALL or not groups:
        return bits
    members = np.concatenate(groups)
    sizes = np.array([len(group) for group in groups])
    owners, starts = np.repeat(np.arange(len(groups)), sizes), np.cumsum(sizes) - sizes
    degrees = np.bincount(members, minlength=len(bits))

    position = _depth_first(groups, len(bits))
    best, least = position, np.inf
    for _ in range(_ROUNDS):
        spans = np.maximum.reduceat(position[members], starts) - np.minimum.reduceat(position[members], starts)
        if spans.sum() < least:
            best, least = position, spans.sum()
        centres = np.bincount(owners, position[members]) / sizes
        pulled = np.bincount(members, centres[owners], len(bits)) + position
        position = (pulled / (degrees + 1)).argsort(kind="stable").argsort()
    return [bits[place] for place in best.argsort()]


def _depth_first(groups: Sequence[Sequence[int]], count: int) -> np.ndarray:
    """A start that keeps each branch of a class hierarchy together."""
    groups_of: list[list[Sequence[int]]] = [[] for _ in range(count)]
    for group in sorted(groups, key=len, reverse=True):
        for bit in group:
            groups_of[bit].append(group)
    seen: dict[int, None] = {}
    pending = list(reversed(range(count)))
    while pending:
        if (bit := pending.pop()) not in seen:
            seen[bit] = None
            pending += [other for group in groups_of[bit] for other in group if other not in seen]
    return np.array(list(seen)).argsort()
