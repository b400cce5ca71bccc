"""Sets of data values: intervals, narrowed by conditions such as patterns that no interval expresses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Protocol

from pyoxigraph import Literal

from owltemporal.namespaces import XSD
from owltemporal.ontology.literal_values import Kind, Value, value_of
from owltemporal.ontology.value_spans import EVERYTHING, Spans, point, union

# Values that can be all that is left of a datatype, though no axiom spells them.
_LONE_VALUES = (
    Literal(True),
    Literal(False),
    *(Literal("", datatype=XSD[name]) for name in ("string", "anyURI", "hexBinary", "base64Binary")),
    *(Literal(text, datatype=XSD.double) for text in ("INF", "-INF", "NaN")),
    Literal("PT0S", datatype=XSD.duration),
)


class Condition(Protocol):
    def verdict(self, value: Value) -> bool | None:
        """Whether the value meets the condition, or None if that cannot be known."""


@dataclass(frozen=True, slots=True)
class ValueSet:
    """The values in `possible` that meet all `conditions`. Those in `certain` are known to.

    Without conditions the two are the same, and every answer is exact.
    """

    certain: Spans
    possible: Spans
    conditions: frozenset[Condition] = frozenset()
    spelled: frozenset[Literal] = field(default=frozenset(), compare=False)  # the literals in its definition

    def __contains__(self, literal: Literal) -> bool:
        """Whether the literal is surely in the set."""
        value = value_of(literal)
        return self.is_everything if value is None else self.verdict(value) is True

    def excludes(self, literal: Literal) -> bool:
        """Whether the literal is surely outside the set. An unknown datatype leaves that open."""
        value = value_of(literal)
        return not self.is_everything if value is None else self.verdict(value) is False

    def verdict(self, value: Value) -> bool | None:
        if value in self.certain:
            return True
        if not self.conditions or value not in self.possible:
            return False
        verdicts = {condition.verdict(value) for condition in self.conditions}
        if False in verdicts:
            return False
        return None if None in verdicts else True

    @property
    def is_empty(self) -> bool:
        return not self.possible

    @property
    def is_everything(self) -> bool:
        return self.certain == EVERYTHING

    @property
    def only_value(self) -> Literal | None:
        """The value of a set that holds exactly one."""
        if self.conditions or len(self.possible.cuts) != 2:
            return None
        for literal in self._candidates():
            value = value_of(literal)
            if value is not None and point(value) == self.possible:
                return literal
        return None

    def _candidates(self) -> Iterator[Literal]:
        kind, position, _, _ = self.possible.cuts[0]
        if kind == Kind.INTEGER and isinstance(position, int):
            yield Literal(str(Decimal(position)), datatype=XSD.integer)
        yield from _LONE_VALUES
        yield from sorted(self.spelled, key=str)

    def __and__(self, other: ValueSet) -> ValueSet:
        return ValueSet(
            self.certain & other.certain,
            self.possible & other.possible,
            self.conditions | other.conditions,
            self.spelled | other.spelled,
        )._settled()

    def __invert__(self) -> ValueSet:
        conditions = frozenset([_Outside(self)] if self.conditions else [])
        return ValueSet(~self.possible, ~self.certain, conditions, self.spelled)

    def __or__(self, other: ValueSet) -> ValueSet:
        return ~(~self & ~other)

    def __le__(self, other: ValueSet) -> bool:
        """Whether the set surely lies within the other."""
        if other.conditions <= self.conditions and self.possible <= other.possible:
            return True
        return bool(self.conditions or other.conditions) and (self & ~other).is_empty

    def _settled(self) -> ValueSet:
        """Try the conditions on the spelled values, which makes an enumeration exact again."""
        if not self.conditions:
            return self
        values = filter(None, map(value_of, self.spelled))
        verdicts = [(point(value), self.verdict(value)) for value in values]
        certain = self.certain | union(spans for spans, verdict in verdicts if verdict is True)
        possible = self.possible & ~union(spans for spans, verdict in verdicts if verdict is False)
        conditions = frozenset() if certain == possible else self.conditions
        return ValueSet(certain, possible, conditions, self.spelled)


@dataclass(frozen=True, slots=True)
class _Outside:
    values: ValueSet

    def verdict(self, value: Value) -> bool | None:
        inside = self.values.verdict(value)
        return None if inside is None else not inside
