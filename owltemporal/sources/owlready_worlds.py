"""Copies owlready2's worlds and ontologies, with the snapshots that were taken of them."""

import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from itertools import count
from typing import Any
from urllib.parse import quote

from pyoxigraph import Literal

from owltemporal.errors import InputError
from owltemporal.namespaces import OT, STANDARD_PREFIXES, XSD
from owltemporal.sources.copies import Copy, usable_prefixes
from owltemporal.sources.owlready_triples import Triples

_snapshot_numbers = count()


def world_of(source: object) -> Any:
    """The owlready2 world of a World, an Ontology or Snapshots; None for anything else."""
    if isinstance(source, Snapshots):
        return world_of(source._source)
    # Whoever has such an object has imported owlready2, and nobody else needs it.
    owlready2 = sys.modules.get("owlready2")
    if owlready2 is None or not isinstance(source, owlready2.World | owlready2.Ontology):
        return None
    return source if isinstance(source, owlready2.World) else source.world


def _ontologies_of(source: Any) -> list[Any]:
    if isinstance(source, Snapshots):
        return _ontologies_of(source._source)
    return list(source.ontologies.values()) if source is world_of(source) else [source]


class Snapshots:
    """The history of the individuals of an owlready2 `World` or `Ontology`, as a source for `owltemporal.load`.

    It stands for the world or ontology too. What is recorded of an individual replaces its current values,
    which would otherwise hold at all times.
    """

    def __init__(self, source: Any) -> None:
        if isinstance(source, Snapshots) or world_of(source) is None:
            raise InputError(f"Snapshots are taken of an owlready2 World or Ontology, not {type(source).__name__}.")
        self._source = source
        self._snapshots: list[str] = []
        self._individuals: set[int] | None = set()  # None once all were recorded

    def record(self, time: int | str | date | datetime, individuals: Iterable[Any] | None = None) -> None:
        """Note that the classes and property values which the individuals have now hold at `time`.

        By default that is all individuals. Those that are never recorded keep their values at all times.
        """
        stated = _time_literal(time)
        world = world_of(self._source)
        numbers = None if individuals is None else _numbers(individuals, world)
        triples = Triples(world, _ontologies_of(self._source))
        graph = f"<urn:owltemporal:snapshot:{quote(stated.value, safe=':')}>"
        lines = triples.detached_lines(triples.current_values(numbers), graph, f"s{next(_snapshot_numbers)}")
        self._snapshots.append(f"{graph} {OT.time} {stated} .\n" + "".join(lines))
        self._individuals = None if numbers is None or self._individuals is None else self._individuals | numbers

    def __repr__(self) -> str:
        return f"<owltemporal.owlready.Snapshots: {len(self._snapshots):,} recorded>"


def _time_literal(time: object) -> Literal:
    if isinstance(time, date):
        return Literal(time.isoformat(), datatype=XSD.dateTime if isinstance(time, datetime) else XSD.date)
    if isinstance(time, bool) or not isinstance(time, int | str):
        raise InputError(f"Cannot record at {time!r}. Give an integer, a date, a datetime or ISO text.")
    return Literal(time)


def _numbers(individuals: Iterable[Any], world: Any) -> set[int]:
    thing = sys.modules["owlready2"].Thing
    if isinstance(individuals, (thing, type, str)) or not isinstance(individuals, Iterable):
        raise InputError("Give the individuals to record as a list, such as [sensor] or Sensor.instances().")
    numbers = set()
    for individual in individuals:
        if not isinstance(individual, thing) or individual.namespace.world is not world:
            raise InputError(f"Cannot record {individual!r}: it is no individual of this world.")
        numbers.add(individual.storid)
    return numbers


def copy_world(sources: Sequence[object]) -> Copy:
    """One copy for all the sources of one world, so that snapshots replace current values in each of them."""
    named = [ontology for source in sources for ontology in _ontologies_of(source)]
    triples = Triples(world_of(sources[0]), named)
    histories = [source for source in dict.fromkeys(sources) if isinstance(source, Snapshots)]
    replaced = set()
    for history in histories:
        individuals = history._individuals if history._snapshots else None
        replaced.update(Triples(world_of(history), _ontologies_of(history)).current_values(individuals))
    timeless = triples.lines(row for row in triples.all() if row not in replaced)
    quads = "".join([*timeless, *(snapshot for history in histories for snapshot in history._snapshots)])
    return Copy("the owlready2 world", quads.encode(), _prefixes(triples.ontologies, named))


def _prefixes(ontologies: Sequence[Any], named: Sequence[Any]) -> dict[str, str]:
    """Each ontology's name; and the empty prefix, if one of those that were asked for stands out."""
    bindings = [(ontology.name, ontology.base_iri) for ontology in reversed(ontologies)]
    imported = [other for ontology in ontologies for other in ontology.imported_ontologies]
    main = [ontology for ontology in ontologies if ontology in named and ontology not in imported]
    main = [ontology for ontology in main if ontology.base_iri not in ("http://anonymous/", "http://inferrences/")]
    if len(main) == 1:
        bindings.append(("", main[0].base_iri))
    return usable_prefixes(binding for binding in bindings if binding[0] not in STANDARD_PREFIXES)
