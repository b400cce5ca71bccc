"""The facts that the IAR semantics drops, as tables.

IAR answers a query from the intersection of all repairs (Bourgaux, Koopmann and Turhan, "Ontology-mediated query
answering over temporal and inconsistent data", section 3, Definition 4). That intersection lacks exactly the facts
that are in a *conflict*: a subset-minimal set of facts that contradicts the ontology.

A fact is in a conflict exactly when it contradicts the ontology together with other facts that do not do so without
it. Each constraint unfolds into *patterns* with a fixed number of slots, for one fact apiece. So the contested facts
are a join over a pattern's slots, minus the rows in which the other facts already fill some pattern.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, count, permutations, product
from math import prod

from owltemporal.errors import LimitError
from owltemporal.planning.to_sparql.facts import (
    FACT,
    FROM,
    TO,
    Facts,
    argument_texts,
    bound_to,
    passes,
    place,
    same_value,
)
from owltemporal.planning.to_sparql.rules import CAUSES_CONFLICTS, Definitions
from owltemporal.planning.to_sparql.tables import Table, bound_columns, rename, require, select, substitute, term, union
from owltemporal.reasoning.rules import Argument, Atom, Exclusion, Kind, Predicate, Rule, Source, variables_of
from owltemporal.reasoning.stated_rules import ON_TIMELINE

MAX_PATTERNS = 5_000
MAX_SLOTS = 5

_Labels = tuple[int, ...]  # for each slot, the number of the fact in it; 0 is the fact that is being judged
_Choices = Mapping[int, frozenset[Predicate]]  # for each fact, the predicates that it can have


# The patterns of contradictions


@dataclass(frozen=True)
class Slot:
    """A place in a pattern for a fact of one of the sources, which gives these arguments.

    The facts in slots of the same `moment` must hold at a common time point.
    """

    sources: tuple[Source, ...]
    arguments: tuple[str, ...]  # variables and terms, as text
    moment: int
    is_leading: bool = True  # if not, another pattern has the same facts with this slot leading


@dataclass(frozen=True)
class Pattern:
    """A conjunction of slots and conditions. Facts that match a whole pattern contradict the ontology."""

    slots: tuple[Slot, ...] = ()
    conditions: tuple[str, ...] = ()
    individuals: tuple[str, ...] = ()  # variables that range over all individuals
    equal: tuple[tuple[str, str], ...] = ()  # pairs of variables or terms that are the same
    needs_two_values: bool = False  # its two slots read the same sources, and must give different values

    def __add__(self, other: "Pattern") -> "Pattern":
        return Pattern(
            self.slots + other.slots,
            self.conditions + other.conditions,
            self.individuals + other.individuals,
            self.equal + other.equal,
        )


class PatternFinder:
    """Unfolds the ontology's constraints and exclusions into patterns over stated facts."""

    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._numbers = count(1)

    def patterns(self) -> list[Pattern]:
        """All patterns that have a slot. One with none would mean that the ontology contradicts itself."""
        reasoner = self._definitions.reasoner
        found = [pattern for rule in self._definitions.rewritable.constraints() for pattern in self._of_rule(rule)]
        found += [pattern for exclusion in reasoner.program.exclusions for pattern in self._of_exclusion(exclusion)]
        _check_count(len(found))
        return [pattern for pattern in found if pattern.slots]

    def _of_rule(self, rule: Rule) -> list[Pattern]:
        names = self._fresh(rule.body)
        options = self._of_body(rule.body, names, 0)
        if options and rule.head.predicate.is_test:
            failing = Pattern(conditions=(f"!{passes(rule.head.predicate, *argument_texts(rule.head, names))}",))
            return [option + failing for option in options]
        return options

    def _of_exclusion(self, exclusion: Exclusion) -> Iterator[Pattern]:
        sides = exclusion.sides
        # What may be a literal is compared by value, and so cannot be joined on.
        subjects = {s.arguments[0] for s in sides if s.predicate.arity == 1 or s.predicate.kind is Kind.NAMED}
        own = self._fresh(sides)
        other = self._fresh(sides) | {name: own[name] for name in exclusion.key if name in subjects}
        conditions = [same_value(own[name], other[name]) for name in exclusion.key if own[name] != other[name]]
        if exclusion.choice is not None:
            conditions.append(f"!{same_value(own[exclusion.choice], other[exclusion.choice])}")
        for number, side in enumerate(sides):
            rivals = sides if exclusion.choice is not None else sides[:number] + sides[number + 1 :]
            against = _merged([option for rival in rivals for option in self._of_atom(rival, other, 0)])
            for option, rival in _product([self._of_atom(side, own, 0), against]):
                following = replace(rival, slots=tuple(replace(slot, is_leading=False) for slot in rival.slots))
                pattern = option + following + Pattern(conditions=tuple(conditions))
                yield replace(pattern, needs_two_values=exclusion.choice is not None and _is_plain(option, rival))

    def _of_body(self, atoms: Sequence[Atom], names: dict[str, str], moment: int) -> list[Pattern]:
        """The alternative patterns under which all the atoms hold."""
        each = [self._of_atom(atom, names, moment) for atom in atoms]
        return [sum(options, Pattern()) for options in _product(each)]

    def _of_atom(self, atom: Atom, names: dict[str, str], moment: int) -> list[Pattern]:
        """The alternative patterns under which the atom holds."""
        arguments = argument_texts(atom, names)
        if atom.predicate.is_test:
            return [Pattern(conditions=(passes(atom.predicate, *arguments),))]
        if atom.predicate == ON_TIMELINE:  # facts that hold together past an end of it do so at that end too
            return [Pattern()]
        definition = self._definitions[atom.predicate]
        options = [Pattern((Slot(definition.stated, arguments, moment),))] if definition.stated else []
        if definition.is_everything:
            some = f"$v{next(self._numbers)}"
            options.append(Pattern(individuals=(some,), equal=tuple((argument, some) for argument in arguments)))
        for source, rule in definition.joined:
            if rule.operator is not None:
                raise self._definitions.rewritable.refusal(CAUSES_CONFLICTS, rule.origin)
            row = [rule.head.arguments[place] for place in source.places]
            inner: dict[str, str] = {}
            head = _equating(arguments, row, inner)
            if source.rejects_literals:
                head += Pattern(conditions=(f"!isLiteral({arguments[0]})",))
            then = next(self._numbers) if source.is_rigid else moment
            options += [head + option for option in self._of_body(rule.body, self._fresh(rule.body) | inner, then)]
        return options

    def _fresh(self, atoms: Sequence[Atom]) -> dict[str, str]:
        return {name: f"$v{next(self._numbers)}" for name in variables_of(atoms)}


def _equating(arguments: Sequence[str], row: Sequence[Argument], names: dict[str, str]) -> Pattern:
    """The equalities that make a rule's `row` match the arguments. What its variables stand for goes into `names`."""
    pairs = [
        (argument, names.setdefault(given, argument) if isinstance(given, str) else term(given))
        for argument, given in zip(arguments, row, strict=True)
    ]
    return Pattern(equal=tuple(pair for pair in pairs if pair[0] != pair[1]))


def _is_plain(*options: Pattern) -> bool:
    """Whether each pattern is a single slot at moment 0, and nothing else."""
    return all(
        len(option.slots) == 1 and option == Pattern(option.slots) and option.slots[0].moment == 0 for option in options
    )


def _merged(options: Sequence[Pattern]) -> list[Pattern]:
    """The alternatives, with plain ones that have the same arguments merged into one slot."""
    plain: dict[tuple[str, ...], tuple[Source, ...]] = {}
    for slot in (option.slots[0] for option in options if _is_plain(option)):
        plain[slot.arguments] = plain.get(slot.arguments, ()) + slot.sources
    shared = [Pattern((Slot(sources, arguments, 0),)) for arguments, sources in plain.items()]
    return [*shared, *(option for option in options if not _is_plain(option))]


def _product(each: Sequence[Sequence[Pattern]]) -> Iterator[tuple[Pattern, ...]]:
    _check_count(prod(map(len, each)))
    return product(*each)


def _check_count(number: int) -> None:
    if number > MAX_PATTERNS:
        raise LimitError(
            f"Facts can contradict this ontology in more than {MAX_PATTERNS:,} ways, too many for a standalone "
            "query under iar. Use classical, or let owltemporal answer the query."
        )


# The facts in conflicts


class Conflicts:
    """Builds the tables of the facts that are in a conflict."""

    def __init__(self, patterns: Sequence[Pattern], facts: Facts, individuals: Callable[[str], Table]) -> None:
        self._patterns, self._facts, self._individuals = patterns, facts, individuals

    def dropped(self, predicates: Collection[Predicate] | None) -> Table | None:
        """The contested facts of these predicates, or of any, in the columns of FACT. None if there can be none."""
        wanted = {} if predicates is None else {0: frozenset(predicates)}
        found = []
        for pattern in self._patterns:
            leading = [number for number, slot in enumerate(pattern.slots) if slot.is_leading]
            if predicates is not None and all(
                s.predicate not in wanted[0] for n in leading for s in pattern.slots[n].sources
            ):
                continue
            for labels in _groupings(len(pattern.slots)):
                if any(labels[number] == 0 for number in leading) and (choices := _choices(pattern, labels, wanted)):
                    others = [label for label in choices if label]
                    subsets = (s for size in range(len(others)) for s in combinations(others, size + 1))
                    not_minimal = [
                        self._contradictory({label: choices[label] for label in subset}) for subset in subsets
                    ]
                    found.append(
                        self._matches(pattern, labels, choices, [0], [t for t in not_minimal if t is not None])
                    )
        return _any_of(found)

    def _contradictory(self, wanted: _Choices) -> Table | None:
        """The combinations of exactly these facts that fill the slots of some pattern. None if none can."""
        found = []
        for pattern in self._patterns:
            if len(wanted) <= len(pattern.slots):
                for labels in product(wanted, repeat=_checked(len(pattern.slots))):
                    if len(set(labels)) == len(wanted) and (choices := _choices(pattern, labels, wanted)):
                        found.append(self._matches(pattern, labels, choices, list(wanted), []))
        return _any_of(found)

    def _matches(
        self, pattern: Pattern, labels: _Labels, choices: _Choices, kept: Sequence[int], not_minimal: Sequence[Table]
    ) -> Table:
        """The `kept` facts of each match of the pattern, without the matches that are in a `not_minimal` table."""
        same, conditions = _unified(pattern.equal)
        conditions += [substitute(condition, same) for condition in pattern.conditions]
        parts = []
        for number, (slot, label) in enumerate(zip(pattern.slots, labels, strict=True)):
            sources = [source for source in slot.sources if source.predicate in choices[label]]
            names = {**dict(zip(FACT, _fact(label), strict=True)), FROM: f"{FROM}{number}", TO: f"{TO}{number}"}
            table = self._facts.table(sources, with_facts=True)
            parts.append(bound_to(rename(table, names), [same.get(a, a) for a in slot.arguments]))
        parts += [bound_to(self._individuals(place(0)), [same.get(name, name)]) for name in pattern.individuals]
        for (first, one), (second, other) in permutations(enumerate(pattern.slots), 2):
            if one.moment == other.moment and labels[first] != labels[second]:
                conditions.append(f"{FROM}{first} <= {TO}{second}")
        columns = bound_columns(*(name for label in kept for name in _fact(label)))
        return select(columns, *parts, *(f"MINUS {table}" for table in not_minimal), require(*conditions))


def _fact(label: int) -> list[str]:
    """The columns of the fact with this number."""
    return [f"{name}{label or ''}" for name in FACT]


def _any_of(tables: Sequence[Table]) -> Table | None:
    distinct = {table.text: table for table in tables}
    return union([distinct[text] for text in sorted(distinct)]) if distinct else None


def _checked(slots: int) -> int:
    if slots > MAX_SLOTS:
        raise LimitError(
            f"A conflict can take {slots} facts under this ontology, and a standalone query under iar can weigh "
            f"{MAX_SLOTS}. Use classical, or let owltemporal answer the query."
        )
    return slots


def _groupings(slots: int) -> Iterator[_Labels]:
    """The assignments of fact 0 and others to the slots, up to renumbering the others. A fact may fill several."""
    for labels in product(range(_checked(slots)), repeat=slots):
        others = [label for label in dict.fromkeys(labels) if label]
        if 0 in labels and others == list(range(1, len(others) + 1)):
            yield labels


def _choices(pattern: Pattern, labels: _Labels, wanted: _Choices) -> _Choices | None:
    """The predicates that each fact can have, or None if some fact cannot fill all the slots that it is given."""
    choices = dict(wanted)
    for slot, label in zip(pattern.slots, labels, strict=True):
        offered = frozenset(source.predicate for source in slot.sources)
        if pattern.needs_two_values and len(set(labels)) == 1:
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
