"""The facts that `iar` drops: those in some smallest conflict.

A fact is in one exactly when it contradicts the ontology together with other facts that do not do so without it.
A clash has a fixed number of slots, so that is a join, minus the rows in which the other facts clash already.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import combinations, permutations, product

from owltemporal.errors import LimitError
from owltemporal.ontology.rules import Predicate
from owltemporal.rewriting.standalone.clashes import Clash
from owltemporal.rewriting.standalone.facts import FACT, FROM, TO, Facts, bound_to, place
from owltemporal.rewriting.standalone.tables import Table, rename, select, sure, union
from owltemporal.rewriting.standalone.text import require, substitute

MOST_SLOTS = 5
Labels = tuple[int, ...]  # for each slot, the number of the fact in it; 0 is the fact that is being judged
Choices = Mapping[int, frozenset[Predicate]]  # for each fact, the predicates that it can have


class Conflicts:
    def __init__(self, clashes: Sequence[Clash], facts: Facts, individuals: Callable[[str], Table]) -> None:
        self._clashes, self._facts, self._individuals = clashes, facts, individuals

    def dropped(self, predicates: Collection[Predicate] | None) -> Table | None:
        """The facts of these predicates, or of any, in the columns of FACT. None if none can be dropped."""
        wanted = {} if predicates is None else {0: frozenset(predicates)}
        found = []
        for clash in self._clashes:
            leading = [number for number, slot in enumerate(clash.slots) if slot.is_leading]
            if predicates is not None and all(
                s.predicate not in wanted[0] for n in leading for s in clash.slots[n].sources
            ):
                continue
            for labels in _groupings(len(clash.slots)):
                if any(labels[number] == 0 for number in leading) and (choices := _choices(clash, labels, wanted)):
                    others = [label for label in choices if label]
                    subsets = (s for size in range(len(others)) for s in combinations(others, size + 1))
                    excused = [self._clashing({label: choices[label] for label in subset}) for subset in subsets]
                    found.append(self._matches(clash, labels, choices, [0], [t for t in excused if t is not None]))
        return _any_of(found)

    def _clashing(self, wanted: Choices) -> Table | None:
        """Where exactly these facts fill the slots of a clash."""
        found = []
        for clash in self._clashes:
            if len(wanted) <= len(clash.slots):
                for labels in product(wanted, repeat=_checked(len(clash.slots))):
                    if len(set(labels)) == len(wanted) and (choices := _choices(clash, labels, wanted)):
                        found.append(self._matches(clash, labels, choices, list(wanted), []))
        return _any_of(found)

    def _matches(
        self, clash: Clash, labels: Labels, choices: Choices, kept: Sequence[int], excused: Sequence[Table]
    ) -> Table:
        same, conditions = _unified(clash.equal)
        conditions += [substitute(condition, same) for condition in clash.conditions]
        parts = []
        for number, (slot, label) in enumerate(zip(clash.slots, labels, strict=True)):
            sources = [source for source in slot.sources if source.predicate in choices[label]]
            names = {**dict(zip(FACT, _fact(label), strict=True)), FROM: f"{FROM}{number}", TO: f"{TO}{number}"}
            table = self._facts.table(sources, with_facts=True)
            parts.append(bound_to(rename(table, names), [same.get(a, a) for a in slot.arguments]))
        parts += [bound_to(self._individuals(place(0)), [same.get(name, name)]) for name in clash.individuals]
        for (first, one), (second, other) in permutations(enumerate(clash.slots), 2):
            if one.moment == other.moment and labels[first] != labels[second]:
                conditions.append(f"{FROM}{first} <= {TO}{second}")
        columns = sure(*(name for label in kept for name in _fact(label)))
        return select(columns, *parts, *(f"MINUS {table}" for table in excused), require(*conditions))


def _fact(label: int) -> list[str]:
    return [f"{name}{label or ''}" for name in FACT]


def _any_of(tables: Sequence[Table]) -> Table | None:
    distinct = {table.text: table for table in tables}
    return union([distinct[text] for text in sorted(distinct)]) if distinct else None


def _checked(slots: int) -> int:
    if slots > MOST_SLOTS:
        raise LimitError(
            f"A conflict can take {slots} facts under this ontology, and a standalone query under iar can weigh "
            f"{MOST_SLOTS}. Use classical, or let owltemporal answer the query."
        )
    return slots


def _groupings(slots: int) -> Iterator[Labels]:
    """The ways to fill slots with fact 0 and others. One fact may fill several, and the others' order is no matter."""
    for labels in product(range(_checked(slots)), repeat=slots):
        others = [label for label in dict.fromkeys(labels) if label]
        if 0 in labels and others == list(range(1, len(others) + 1)):
            yield labels


def _choices(clash: Clash, labels: Labels, wanted: Choices) -> Choices | None:
    """None if some fact cannot fill all the slots that it is meant for."""
    choices = dict(wanted)
    for slot, label in zip(clash.slots, labels, strict=True):
        offered = frozenset(source.predicate for source in slot.sources)
        if clash.needs_two_values and len(set(labels)) == 1:
            # One fact gives two values only if it is read in two ways.
            readings = {(source.predicate, source.places) for source in slot.sources}
            offered = frozenset(p for p, places in readings if any(q == p and o != places for q, o in readings))
        choices[label] = choices.get(label, offered) & offered
    return choices if all(choices.values()) else None


def _unified(pairs: Sequence[tuple[str, str]]) -> tuple[dict[str, str], list[str]]:
    """What to write for each variable so that the pairs are equal, and conditions for those that are two terms."""
    same: dict[str, str] = {}
    conditions = []
    for pair in pairs:
        old, new = sorted((same.get(side, side) for side in pair), key=lambda side: side[0] != "$")
        if old[0] == "$":
            same = {name: new if other == old else other for name, other in same.items()} | {old: new}
        else:
            conditions.append(f"sameTerm({old}, {new})")
    return same, conditions
