"""Claims: the formulas of a plan that are decided as a whole."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from owltemporal.ontology.rules import Atom, variables_of
from owltemporal.sparql.algebra import Range


@dataclass(frozen=True, slots=True)
class Holds:
    """An atom under an even number of negations: a countermodel makes it true only if it must."""

    atom: Atom


@dataclass(frozen=True, slots=True)
class Supposed:
    """A basic pattern under an odd number of negations: a countermodel may make it true, with all that follows."""

    atoms: tuple[Atom, ...]
    blanks: frozenset[str]


@dataclass(frozen=True, slots=True)
class Denied:
    claim: Claim


@dataclass(frozen=True, slots=True)
class AllOf:
    claims: tuple[Claim, ...]


@dataclass(frozen=True, slots=True)
class Reaches:
    range: Range
    meanwhile: Claim
    goal: Claim


Claim = Holds | Supposed | Denied | AllOf | Reaches


def subclaims(claim: Claim) -> Iterator[Claim]:
    yield claim
    match claim:
        case Denied(inner):
            yield from subclaims(inner)
        case AllOf(parts):
            yield from (found for part in parts for found in subclaims(part))
        case Reaches(_, meanwhile, goal):
            yield from (*subclaims(meanwhile), *subclaims(goal))


def leaves(claim: Claim) -> Iterator[Holds | Supposed]:
    return (part for part in subclaims(claim) if isinstance(part, Holds | Supposed))


def claim_columns(claim: Claim) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for leaf in leaves(claim):
        atoms, blanks = ((leaf.atom,), frozenset()) if isinstance(leaf, Holds) else (leaf.atoms, leaf.blanks)
        found.update((name, None) for name in variables_of(atoms) if name not in blanks)
    return tuple(found)
