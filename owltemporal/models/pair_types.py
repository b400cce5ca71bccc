"""What the inclusions, without time, ask of the two things of a pair.

A set of properties can only ask more of them than a subset does, so only the least ones count. With Horn inclusions
a property is in one least set (Lemma A). With Krom ones there can be very many, but what they have in common is
enough, because a contradiction comes from two literals (Lemma 3). With the rest they are all listed.
"""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterator
from typing import NamedTuple

from owltemporal.graphs import reachable
from owltemporal.ltl import formulas as f
from owltemporal.ltl.diagrams import BudgetError
from owltemporal.models.clauses import Clause, Link, is_asserted
from owltemporal.models.sat import Solver, Template

MAX_TYPES = 256  # for one property, or for a pair with none stated
MAX_SPLITS = 4_096

Links = frozenset[Link]


class PairTypes(NamedTuple):
    options: dict[Link, list[Links]]  # an edge of a property is an edge of all those in one of these
    covers: list[Links]  # every pair has some property of each


def pair_types(links: list[Link], clauses: list[Clause], wanted: Container[Link]) -> PairTypes:
    """With options for the `wanted` links. Both lists are closed under inverses."""
    found = PairTypes({}, [])
    about: defaultdict[Hashable, list[Clause]] = defaultdict(list)
    for clause in clauses:
        for link in f.names(f.any_of(clause)):
            about[link.name].append(clause)
    done: set[Hashable] = set()
    for link in links:
        if link.name not in done:  # Properties that no inclusion connects are worked out apart.
            group = reachable([link.name], lambda n: (o.name for c in about[n] for o in f.names(f.any_of(c))))
            done.update(group)
            own = list(dict.fromkeys(clause for name in group for clause in about[name]))
            with Solver() as solver:
                _Group(solver, [Link(name, way) for name in group for way in (False, True)], own).add_to(found, wanted)
    if sum(2 ** len(cover) for cover in found.covers) > MAX_SPLITS:
        raise _too_many()
    return found


class _Group:
    def __init__(self, solver: Solver, links: list[Link], clauses: list[Clause]) -> None:
        template = Template()
        for clause in clauses:
            template.require(f.any_of(clause))
        self._solver, self._variables = solver, {link: solver.fresh() for link in links}
        solver.copy(template, dict(self._variables.items()))
        self._is_krom = all(len(clause) <= 2 for clause in clauses)
        self._is_guarded = not any(all(map(is_asserted, clause)) for clause in clauses)

    def add_to(self, found: PairTypes, wanted: Container[Link]) -> None:
        for link, variable in self._variables.items():
            if link in wanted:
                found.options[link] = self._forced(variable) if self._is_krom else list(self._least([variable]))
        if not self._is_guarded:
            found.covers.extend(self._krom_covers() if self._is_krom else _transversals(list(self._least([]))))

    def _true_links(self) -> Links:
        model = self._solver.model
        return frozenset(link for link, variable in self._variables.items() if variable in model)

    def _forced(self, literal: int) -> list[Links]:
        """The properties that follow from it, as a list of one set; or no set if it is impossible."""
        solve = self._solver.solve
        if not solve([literal]):
            return []
        return [frozenset(link for link in self._true_links() if not solve([literal, -self._variables[link]]))]

    def _krom_covers(self) -> list[Links]:
        without = {link: self._forced(-variable) for link, variable in self._variables.items()}
        covers = [frozenset([link]) for link, forced in without.items() if not forced]
        pairs = ((link, other) for link, forced in without.items() if forced for other in forced[0] if without[other])
        return covers + list(dict.fromkeys(map(frozenset, pairs)))

    def _least(self, given: list[int]) -> Iterator[Links]:
        solver, variables = self._solver, self._variables
        is_listing = solver.fresh()
        for _ in range(MAX_TYPES + 1):
            if not solver.solve([*given, is_listing]):
                return
            while True:
                least = self._true_links()
                solver.add([-is_listing, *(-variables[link] for link in least)])
                if not solver.solve([*given, is_listing, *(-v for link, v in variables.items() if link not in least)]):
                    break
            yield least
        raise _too_many()


def _transversals(types: list[Links]) -> list[Links]:
    """The least sets that meet every type."""
    found: list[Links] = [frozenset()]
    for links in types:
        grown = {cover if cover & links else cover | {link} for cover in found for link in links}
        if len(grown) > MAX_SPLITS:
            raise _too_many()
        found = [cover for cover in grown if not any(other < cover for other in grown)]
    return found


def _too_many() -> BudgetError:
    return BudgetError("The property inclusions leave too many ways to relate two things.")
