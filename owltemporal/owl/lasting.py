"""Reads `ot:lasts`, which marks the classes and properties whose values hold until they are replaced.

It is no axiom: it says for which time a fact is stated, and so comes before all reasoning.
"""

import re
from collections.abc import Callable, Iterator

from pyoxigraph import BlankNode, Literal, NamedNode

from owltemporal.core.algorithms import reachable
from owltemporal.core.calendar import YEAR, Duration, longest_length
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OT, RDFS, XSD, Prefixes
from owltemporal.errors import InputError
from owltemporal.owl.declarations import Quads, SchemaTriples, Term, is_reserved_property

_DURATION_TYPES = (XSD.duration, XSD.dayTimeDuration, XSD.yearMonthDuration, XSD.string)
_INTEGER_TYPES = tuple(
    XSD[name] for name in ("integer", "long", "int", "short", "positiveInteger", "nonNegativeInteger", "unsignedInt")
)
_LONGEST = 10_000 * YEAR


@dataclass(frozen=True)
class Lasts:
    """`name ot:lasts limit`. The name counts both as a property and as a class, so it need not be declared."""

    name: NamedNode
    limit: int | Duration | None  # None for `true`
    classes: frozenset[NamedNode]  # the name, and the named classes under it


def read_lasts(store: Quads, prefixes: Prefixes) -> tuple[Lasts, ...]:
    """What `ot:lasts` says in all graphs of the store, in order of name."""

    def show(term: Term) -> str:
        return "[]" if isinstance(term, BlankNode) else prefixes.shorten(term)

    def subclasses(name: Term) -> Iterator[Term]:
        return (quad.subject for quad in store.quads_for_pattern(None, RDFS.subClassOf, name))

    found = []
    for name, values in sorted(SchemaTriples(store).table(OT.lasts).items(), key=lambda pair: str(pair[0])):
        if not isinstance(name, NamedNode):
            raise InputError("ot:lasts stands on a blank node. State it of a named class or property.")
        if is_reserved_property(name) or name in OT:
            raise InputError(f"ot:lasts cannot stand on {show(name)}. State it of a class or property of your own.")
        limits = {str(limit): limit for limit in (_limit(name, value, show) for value in sorted(values, key=show))}
        if len(limits) > 1:
            listed = " and ".join(sorted(map(show, values)))
            raise InputError(f"{show(name)} has more than one ot:lasts: {listed}. Keep one.")
        (limit,) = limits.values()
        if limit is not False:
            top: list[Term] = [name]
            under = frozenset(node for node in reachable(top, subclasses) if isinstance(node, NamedNode))
            found.append(Lasts(name, None if limit is True else limit, under))
    return tuple(found)


def _limit(name: NamedNode, value: Term, show: Callable[[Term], str]) -> bool | int | Duration:
    if isinstance(value, Literal):
        text, datatype = value.value, value.datatype
        if datatype == XSD.boolean and text in ("true", "1", "false", "0"):
            return text in ("true", "1")
        if datatype in _INTEGER_TYPES and re.fullmatch(r"\+?0*[1-9][0-9]{0,17}", text):
            return int(text)
        duration = Duration.parse(text) if datatype in _DURATION_TYPES else None
        if duration and longest_length(duration) <= _LONGEST:
            return duration
    raise InputError(
        f'{show(name)} ot:lasts {show(value)}: the value must be true, false, a duration such as "PT10M"^^xsd:duration '
        "(above zero, and below 10,000 years), or an integer (above zero, with at most 18 digits)."
    )
