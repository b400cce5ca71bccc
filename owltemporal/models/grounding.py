"""One time point as a SAT problem (Theorems 4 and 5; for guarded and Boolean inclusions, by types of pairs).

The domain is the named things and one witness for each type of pair. Only pairs that facts relate are spelled out.
Any other pair needs some property of each cover, so for each way to split a cover in two, either everything has an
edge of the first part or everything is the value of one of the second (formulas 12 and 13).
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from owltemporal.ltl import formulas as f
from owltemporal.models.clauses import Link, with_inverses
from owltemporal.models.pair_types import Links, pair_types
from owltemporal.models.sat import Solver, Template
from owltemporal.models.theory import Theory


class Claim(NamedTuple):
    says: Hashable
    subject: Hashable
    object: Hashable | None
    pair: Hashable  # claims about the same pair share this, and name its things in the same order


@dataclass(frozen=True, slots=True)
class _Everything:
    """Everything has an edge of one of these."""

    links: Links


@dataclass(frozen=True, slots=True)
class _Witnessed:
    """Something can be the far end of an edge with all of these."""

    links: Links


class Grounding:
    def __init__(self, theory: Theory) -> None:
        self._links, clauses = theory.links, with_inverses(theory.clauses)
        self._thing, self._pair, self._world = Template(), Template(), Template()
        for formula in [*theory.formulas, *theory.loop_formulas]:
            self._thing.require(formula)
        for clause in clauses:
            self._pair.require(f.any_of(clause))
        for link in self._links:
            self._pair.require(f.implies([f.Prop(link)], f.all_of(f.Prop((end, link)) for end in ("from", "to"))))
        # Only an edge that a class axiom asks for needs a witness.
        asked = {name for formula in theory.formulas for name in f.names(formula, only_positive=True)}
        types = pair_types(self._links, clauses, asked)
        for link, options in types.options.items():
            self._thing.require(f.implies([f.Prop(link)], f.any_of(map(f.Prop, options))))
        for links in dict.fromkeys(links for options in types.options.values() for links in options):
            self._world.variable(_Witnessed(links))
            for needed in (_Witnessed(links), *links):
                self._thing.require(f.implies([f.Prop(links)], f.Prop(needed)))
        for cover in types.covers:
            for part in (frozenset(part) for size in range(len(cover) + 1) for part in combinations(cover, size)):
                rest = frozenset(link.inverse for link in cover - part)
                self._world.require(f.any_of(f.Prop(_Everything(links)) for links in (part, rest)))
        for flag in self._world.variables:
            if isinstance(flag, _Everything):
                self._thing.require(f.implies([f.Prop(flag)], f.any_of(map(f.Prop, flag.links))))

    def refutation(self, claims: Sequence[Claim]) -> list[Claim] | None:
        """Some of the claims that cannot hold together, or None if they all can."""
        with Solver() as solver:
            flags = solver.copy(self._world, {})
            solver.copy(self._thing, flags)  # The domain is never empty.
            for flag, variable in flags.items():
                if isinstance(flag, _Witnessed):
                    witness = solver.copy(self._thing, flags)
                    for link in flag.links:
                        solver.add([-variable, witness[link.inverse]])
            names = dict.fromkeys(name for c in claims for name in (c.subject, c.object) if name is not None)
            things = {name: solver.copy(self._thing, flags) for name in names}
            pairs: dict[Hashable, dict[Hashable, int]] = {}
            assumed: dict[int, Claim] = {}
            for claim in claims:
                variables = things[claim.subject]
                if claim.object is not None:
                    if claim.pair not in pairs:
                        pairs[claim.pair] = solver.copy(self._pair, self._ends(variables, things[claim.object]))
                    variables = pairs[claim.pair]
                if claim.says in variables:
                    assumed[variables[claim.says]] = claim
            if solver.solve(list(assumed)):
                return None
            return [assumed[variable] for variable in sorted(solver.core)]

    def _ends(self, source: dict[Hashable, int], target: dict[Hashable, int]) -> dict[Hashable, int]:
        def ends(link: Link) -> list[tuple[Hashable, int]]:
            return [(("from", link), source[link]), (("to", link), target[link.inverse])]

        return dict(end for link in self._links for end in ends(link))
