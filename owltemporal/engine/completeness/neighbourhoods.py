"""The facts, cut into pieces that can each have a model of their own.

A *neighbourhood* is the facts that hold over a stretch of time about individuals that edges connect. Its *shape* is
what is left when the terms that no clause can tell apart are numbered. Most data has few shapes, and each is searched
only once.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple, TypeVar

import polars as pl

from owltemporal.core.algorithms import reachable
from owltemporal.core.timeline import FOREVER
from owltemporal.evaluation.facts import FACT, Facts
from owltemporal.evaluation.lineage import LINEAGE
from owltemporal.reasoning.models.grounding import Budget, OutOfBudgetError, Theory
from owltemporal.reasoning.models.triggers import Ground
from owltemporal.reasoning.rules import THING, Constant
from owltemporal.repairs.conflicts import ANCHOR, CONFLICT, Conflicts
from owltemporal.repairs.violations import SIDE

_STEPS_FOR_A_FACT = 4
_MOST_FACTS_IN_DISPUTE = 10  # in one group, all of whose subsets are tried

FactKey = tuple[int, ...]  # the columns of FACT
_Item = TypeVar("_Item")


class Dated(NamedTuple):
    """An atom that holds from `start` to `end`. It has a key if it is a stated fact."""

    atom: Ground
    start: int
    end: int
    key: FactKey | None = None


class Neighbourhood(NamedTuple):
    facts: list[Dated]
    start: int
    end: int


def numbered(theory: Theory, facts: Facts, rows: pl.DataFrame, columns: Sequence[str]) -> Iterator[Ground]:
    """For each row, the numbers of the terms in these columns."""
    numbers = []
    for column in columns:
        codes = rows[column].unique().sort()
        terms: list[Constant] = facts.terms.terms(codes)
        known = {code: theory.term(term) for term, code in sorted(zip(terms, codes, strict=True), key=str)}
        numbers.append([known[code] for code in rows[column]])
    return zip(*numbers, strict=True) if columns else iter([()] * rows.height)


def dated_facts(theory: Theory, facts: Facts, things: Iterable[int], budget: Budget) -> list[Dated]:
    """The facts that some clause reads; and, for each of the things, that it is one."""
    found = [Dated((theory.thing, thing), -FOREVER, FOREVER) for thing in {*things, *theory.individuals}]
    read = [theory.predicates[number] for number in theory.triggers]
    stated = facts.stated(read) - {THING}
    facts.prefetch(stated)
    tables = {predicate: facts.rows(predicate, {}).select(FACT).unique() for predicate in read if predicate in stated}
    # Each fact is read here, put in a neighbourhood, and given a shape.
    budget.expect(3 * _STEPS_FOR_A_FACT * (len(found) + sum(rows.height for rows in tables.values())))
    for predicate, rows in tables.items():
        budget.spend(_STEPS_FOR_A_FACT * rows.height)
        number, arguments = theory.predicate(predicate), numbered(theory, facts, rows, "so"[: predicate.arity])
        found += (
            Dated((number, *ends), key[-2], key[-1], key) for ends, key in zip(arguments, rows.rows(), strict=True)
        )
    return sorted(found, key=lambda fact: fact[:3])


def neighbourhoods(theory: Theory, facts: Sequence[Dated], budget: Budget) -> list[Neighbourhood]:
    """Neighbourhoods that cover every individual at every time. If clauses tie individuals, each has all of them."""

    def individuals(fact: Dated) -> Iterable[int]:
        return [0] if theory.is_tied else [element for element in fact.atom[1:] if not theory.is_value(element)]

    found: list[Neighbourhood] = []
    for group in _connected(facts, individuals):
        starting = defaultdict(list)
        for fact in group:
            starting[fact.start].append(fact)
        holding: list[Dated] = []
        for start, after in pairwise(sorted({*starting, *(fact.end + 1 for fact in group)})):
            holding = [*(fact for fact in holding if fact.end >= start), *starting.get(start, ())]
            budget.spend(_STEPS_FOR_A_FACT * len(holding))
            found += (Neighbourhood(part, start, after - 1) for part in _connected(holding, individuals))
    # With no individuals, the ontology must still have a model.
    has_things = any(fact.atom[0] == theory.thing for fact in facts)
    return found if has_things else [*found, Neighbourhood([], -FOREVER, FOREVER)]


def _connected(items: Sequence[_Item], links: Callable[[_Item], Iterable[Hashable]]) -> Iterator[list[_Item]]:
    """The groups of items that shared links connect."""
    own = [list(links(item)) for item in items]
    holders: defaultdict[Hashable, list[int]] = defaultdict(list)
    for place, found in enumerate(own):
        for link in found:
            holders[link].append(place)
    seen: set[int] = set()
    for first in range(len(items)):
        if first not in seen:
            group = reachable([first], lambda place: [n for link in own[place] for n in holders.pop(link, ())])
            seen.update(group)
            yield [items[place] for place in sorted(group)]


def shape_of(theory: Theory, atoms: Collection[Ground]) -> tuple[Hashable, list[int]]:
    """The shape of some facts, and their terms in order. Facts of one shape differ only by those terms."""
    roles: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    for atom in atoms:
        for place, element in enumerate(atom[1:]):
            if element not in theory.constants:
                roles[element].append((atom[0], place))
    order = sorted(roles, key=lambda element: (sorted(roles[element]), element))
    labels = {element: ~place for place, element in enumerate(order)}
    kinds = tuple(
        (theory.is_opaque(element), *(theory.verdict(test, element) for test in theory.tests))
        if theory.is_value(element)
        else None
        for element in order
    )
    return (frozenset(renamed(atom, labels) for atom in atoms), kinds), order


def renamed(atom: Ground, names: dict[int, int]) -> Ground:
    return (atom[0], *(names.get(element, element) for element in atom[1:]))


def covering_repairs(conflicts: Conflicts, parts: Sequence[Neighbourhood], budget: Budget) -> list[set[FactKey]]:
    """A few repairs, each as the facts that it drops. On any one neighbourhood, every repair agrees with one of them.

    Priorities are ignored, which only adds repairs.
    """
    budget.spend(_STEPS_FOR_A_FACT * (conflicts.groups.height + conflicts.sets.height))
    keys = {row[0]: row[1:] for row in conflicts.facts.select(LINEAGE, *FACT).rows()}
    impossible = {keys[number] for number in conflicts.impossible}
    sets = [{keys[n] for n in members} for members in conflicts.sets.group_by(CONFLICT).agg(LINEAGE)[LINEAGE].to_list()]
    groups = defaultdict(list)
    for group, *member in conflicts.groups.select(CONFLICT, LINEAGE, SIDE, ANCHOR).rows():
        groups[group].append(member)
    for members in groups.values():
        budget.spend(len(members) ** 2)
        pairs = combinations(members, 2)
        sets += ({keys[one[0]], keys[two[0]]} for one, two in pairs if one[1] != two[1] and (one[2] or two[2]))
    sets = [conflict for conflict in sets if conflict.isdisjoint(impossible)]
    disputed = {key for conflict in sets for key in conflict}
    together = [{fact.key for fact in part.facts if fact.key and fact.key in disputed} for part in parts]
    linked = [(True, members) for members in sets] + [(False, members) for members in together if members]
    options = [
        _ways_to_drop([members for is_conflict, members in group if is_conflict], budget)
        for group in _connected(linked, lambda item: item[1])
    ]
    most = max(map(len, options), default=1)
    return [impossible.union(*(ways[n % len(ways)] for ways in options)) for n in range(most)]


def _ways_to_drop(conflicts: Sequence[set[FactKey]], budget: Budget) -> list[set[FactKey]]:
    """The subset-minimal sets that have a fact of each conflict."""
    facts = sorted({key for conflict in conflicts for key in conflict})
    if len(facts) > _MOST_FACTS_IN_DISPUTE:
        raise OutOfBudgetError
    budget.spend(2 ** len(facts))
    found: list[set[FactKey]] = []
    for dropped in (set(chosen) for size in range(len(facts)) for chosen in combinations(facts, size + 1)):
        if all(conflict & dropped for conflict in conflicts) and not any(way <= dropped for way in found):
            found.append(dropped)
    return found
