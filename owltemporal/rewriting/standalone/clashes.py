"""The ways in which facts can contradict the ontology, each as a fixed number of slots for one fact apiece."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, product
from math import prod

from owltemporal.errors import LimitError
from owltemporal.ontology.rules import Argument, Atom, Exclusion, Kind, Rule, variables_of
from owltemporal.rewriting.standalone.definitions import Definitions, Source
from owltemporal.rewriting.standalone.literals import passes, same_value
from owltemporal.rewriting.standalone.rulebook import CAUSES_CONFLICTS
from owltemporal.rewriting.standalone.text import term

MOST_CLASHES = 5_000


@dataclass(frozen=True)
class Slot:
    """A fact of one of the sources, which gives these arguments. Slots of one `moment` must hold together."""

    sources: tuple[Source, ...]
    arguments: tuple[str, ...]  # variables and terms, as text
    moment: int
    is_leading: bool = True  # where it is not, another clash has the same facts with this one leading


@dataclass(frozen=True)
class Clash:
    slots: tuple[Slot, ...] = ()
    conditions: tuple[str, ...] = ()
    individuals: tuple[str, ...] = ()  # variables that range over all individuals
    equal: tuple[tuple[str, str], ...] = ()  # pairs of variables or terms that are the same
    needs_two_values: bool = False  # its two slots read the same sources, and must give different values

    def __add__(self, other: "Clash") -> "Clash":
        return Clash(
            self.slots + other.slots,
            self.conditions + other.conditions,
            self.individuals + other.individuals,
            self.equal + other.equal,
        )


class ClashFinder:
    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._numbers = count(1)

    def clashes(self) -> list[Clash]:
        """Those with no slot are left out: they would make the ontology contradict itself."""
        reasoner = self._definitions.reasoner
        found = [clash for rule in self._definitions.rulebook.constraints() for clash in self._of_rule(rule)]
        found += [clash for exclusion in reasoner.program.exclusions for clash in self._of_exclusion(exclusion)]
        _check_count(len(found))
        return [clash for clash in found if clash.slots]

    def _of_rule(self, rule: Rule) -> list[Clash]:
        names = self._fresh(rule.body)
        ways = self._all(rule.body, names, 0)
        if ways and rule.head.predicate.is_test:
            failing = Clash(conditions=(f"!{passes(rule.head.predicate, *_texts(rule.head, names))}",))
            return [way + failing for way in ways]
        return ways

    def _of_exclusion(self, exclusion: Exclusion) -> Iterator[Clash]:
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
            against = _merged([way for rival in rivals for way in self._ways(rival, other, 0)])
            for way, rival in _product([self._ways(side, own, 0), against]):
                following = replace(rival, slots=tuple(replace(slot, is_leading=False) for slot in rival.slots))
                clash = way + following + Clash(conditions=tuple(conditions))
                yield replace(clash, needs_two_values=exclusion.choice is not None and _is_plain(way, rival))

    def _all(self, atoms: Sequence[Atom], names: dict[str, str], moment: int) -> list[Clash]:
        each = [self._ways(atom, names, moment) for atom in atoms]
        return [sum(ways, Clash()) for ways in _product(each)]

    def _ways(self, atom: Atom, names: dict[str, str], moment: int) -> list[Clash]:
        arguments = _texts(atom, names)
        if atom.predicate.is_test:
            return [Clash(conditions=(passes(atom.predicate, *arguments),))]
        definition = self._definitions[atom.predicate]
        ways = [Clash((Slot(definition.stated, arguments, moment),))] if definition.stated else []
        if definition.is_everything:
            some = f"$v{next(self._numbers)}"
            ways.append(Clash(individuals=(some,), equal=tuple((argument, some) for argument in arguments)))
        for source, rule in definition.joined:
            if rule.operator is not None:
                raise self._definitions.rulebook.refusal(CAUSES_CONFLICTS, rule.origin)
            row = [rule.head.arguments[place] for place in source.places]
            inner: dict[str, str] = {}
            head = _equating(arguments, row, inner)
            if source.rejects_literals:
                head += Clash(conditions=(f"!isLiteral({arguments[0]})",))
            then = next(self._numbers) if source.is_lasting else moment
            ways += [head + way for way in self._all(rule.body, self._fresh(rule.body) | inner, then)]
        return ways

    def _fresh(self, atoms: Sequence[Atom]) -> dict[str, str]:
        return {name: f"$v{next(self._numbers)}" for name in variables_of(atoms)}


def _texts(atom: Atom, names: dict[str, str]) -> tuple[str, ...]:
    return tuple(names[argument] if isinstance(argument, str) else term(argument) for argument in atom.arguments)


def _equating(arguments: Sequence[str], row: Sequence[Argument], names: dict[str, str]) -> Clash:
    """What makes a rule's `row` equal to the arguments. It adds to `names` what the row's variables stand for."""
    pairs = [
        (argument, names.setdefault(given, argument) if isinstance(given, str) else term(given))
        for argument, given in zip(arguments, row, strict=True)
    ]
    return Clash(equal=tuple(pair for pair in pairs if pair[0] != pair[1]))


def _is_plain(*ways: Clash) -> bool:
    return all(len(way.slots) == 1 and way == Clash(way.slots) and way.slots[0].moment == 0 for way in ways)


def _merged(ways: Sequence[Clash]) -> list[Clash]:
    """Alternatives that are one slot with the same arguments share it."""
    plain: dict[tuple[str, ...], tuple[Source, ...]] = {}
    for slot in (way.slots[0] for way in ways if _is_plain(way)):
        plain[slot.arguments] = plain.get(slot.arguments, ()) + slot.sources
    shared = [Clash((Slot(sources, arguments, 0),)) for arguments, sources in plain.items()]
    return [*shared, *(way for way in ways if not _is_plain(way))]


def _product(each: Sequence[Sequence[Clash]]) -> Iterator[tuple[Clash, ...]]:
    _check_count(prod(map(len, each)))
    return product(*each)


def _check_count(number: int) -> None:
    if number > MOST_CLASHES:
        raise LimitError(
            f"Facts can contradict this ontology in more than {MOST_CLASHES:,} ways, too many for a standalone "
            "query under iar. Use classical, or let owltemporal answer the query."
        )
