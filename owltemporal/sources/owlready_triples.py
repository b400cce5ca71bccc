"""The triples of owlready2 ontologies, read from the tables of their world.

owlready2's own N-Triples break on a carriage return, and spell Python's floats in ways that XSD does not allow.
Reading the tables also loads no entity, so nothing is fetched and no Python module is imported.
"""

import math
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from pyoxigraph import Literal, NamedNode

from owltemporal.errors import InputError
from owltemporal.namespaces import OWL, RDF, RDFS, STANDARD_PREFIXES, XSD

# owlready2 keeps its own settings, such as python_name, as triples.
_SETTINGS = "<http://www.lesfleursdunormal.fr/static/_downloads/owlready_ontology.owl#"
_RESERVED = (_SETTINGS, "<http://www.w3.org/2003/11/swrl#", *(f"<{base}" for base in STANDARD_PREFIXES.values()))
_SCHEMA_TYPES = (
    OWL.Class, OWL.ObjectProperty, OWL.DatatypeProperty, OWL.AnnotationProperty, OWL.Ontology, OWL.Axiom,
    OWL.Annotation, RDFS.Datatype,
)  # fmt: skip


class Row(NamedTuple):
    """A triple in the world's own numbers, of which the negative ones are blank nodes."""

    subject: int
    predicate: int
    value: Any
    datatype: int | str | None  # None if the value is a node, 0 for plain text, or "@" and a language


def blank_prefix(world: Any) -> str:
    return f"owlready{id(world):x}n"


class Triples:
    """Those of some ontologies of one world, and of all that they import."""

    def __init__(self, world: Any, ontologies: Iterable[Any]) -> None:
        self._world = world
        self._texts: dict[int, str] = {}
        self._type, self._imports = self._number(RDF.type), self._number(OWL.imports)
        self._imports_read: set[int] = set()
        self.ontologies = [ontology for ontology in dict.fromkeys(ontologies) if self._has_content(ontology)]
        by_iri = {iri.rstrip("/#"): ontology for iri, ontology in world.ontologies.items()}
        for ontology in self.ontologies:  # which grows on the way
            for (target,) in self._execute("SELECT o FROM objs WHERE c=? AND p=?", ontology.graph.c, self._imports):
                imported = by_iri.get(self._text(target)[1:-1].rstrip("/#"))
                if imported is not None and self._has_content(imported):
                    self._imports_read.add(target)
                    if imported not in self.ontologies:
                        self.ontologies.append(imported)

    def _has_content(self, ontology: Any) -> bool:
        """owlready2 gives a header to an ontology that was only named, and never loaded."""
        query = "SELECT 1 FROM objs WHERE c=?1 AND p!=?2 UNION ALL SELECT 1 FROM objs WHERE c=?1 AND s!=?3 LIMIT 1"
        return bool(ontology.loaded or self._execute(query, ontology.graph.c, self._type, ontology.storid))

    def all(self) -> list[Row]:
        return [
            row
            for row in self._rows("1")
            if not (row.predicate == self._imports and row.value in self._imports_read)
            and not self._text(row.predicate).startswith(_SETTINGS)
        ]

    def current_values(self, individuals: Collection[int] | None) -> list[Row]:
        """The class and property assertions of these individuals, or of all. Annotations are not among them."""
        if individuals is None:
            return [row for row in self._rows("1") if self._is_assertion(row)]
        rows = [row for individual in individuals for row in self._rows("s=?1", individual)]
        # A value that is set through the inverse property stands with the other individual.
        inverse = self._execute("SELECT s, o FROM objs WHERE p=?", self._number(OWL.inverseOf))
        if invertible := {name for pair in inverse for name in pair}:
            query = f"SELECT s, p, o, NULL FROM objs WHERE o=? AND {self._in_scope}"
            pointing = (Row(*row) for individual in individuals for row in self._execute(query, individual))
            rows += [row for row in pointing if row.predicate in invertible]
        return [row for row in dict.fromkeys(rows) if self._is_assertion(row)]

    def lines(self, rows: Iterable[Row], graph: str = "") -> Iterator[str]:
        """The rows as N-Quads."""
        for subject, predicate, value, datatype in rows:
            text = self._text(value) if datatype is None else self._literal(value, datatype)
            yield f"{self._text(subject)} {self._text(predicate)} {text} {graph} .\n"

    def detached_lines(self, rows: Collection[Row], graph: str, suffix: str) -> list[str]:
        """As `lines`, with a copy of each class expression, since owlready2 deletes those that fall out of use."""
        pending = [row.value for row in rows if row.predicate == self._type and row.value < 0]
        parts: dict[int, list[Row]] = {}
        while pending:
            node = pending.pop()
            if node not in parts and node not in self._typed(OWL.NamedIndividual):
                parts[node] = self._rows("s=?1", node)
                pending += [row.value for row in parts[node] if row.datatype is None and row.value < 0]
        usual = {node: self._text(node) for node in parts}
        self._texts.update((node, text + suffix) for node, text in usual.items())
        lines = [*self.lines(rows, graph), *self.lines(row for part in parts.values() for row in part)]
        self._texts.update(usual)
        return lines

    def _is_assertion(self, row: Row) -> bool:
        name = row.value if row.predicate == self._type and row.datatype is None else row.predicate
        is_annotation = row.predicate in self._annotation_properties or row.subject in self._schema_nodes
        return not is_annotation and not self._text(name).startswith(_RESERVED)

    @cached_property
    def _annotation_properties(self) -> set[int]:
        return self._typed(OWL.AnnotationProperty)

    @cached_property
    def _schema_nodes(self) -> set[int]:
        return set().union(*map(self._typed, _SCHEMA_TYPES)) - self._typed(OWL.NamedIndividual)

    def _typed(self, kind: NamedNode) -> set[int]:
        return {s for (s,) in self._execute("SELECT s FROM objs WHERE o=? AND p=?", self._number(kind), self._type)}

    @cached_property
    def _in_scope(self) -> str:
        # The plus keeps SQLite from preferring the index on ontologies to that on subjects.
        return f"+c IN ({', '.join(str(ontology.graph.c) for ontology in self.ontologies)})"

    def _rows(self, condition: str, *arguments: int) -> list[Row]:
        where = f"WHERE {condition} AND {self._in_scope}"
        query = f"SELECT s, p, o, NULL FROM objs {where} UNION ALL SELECT s, p, o, COALESCE(d, 0) FROM datas {where}"
        return list(map(Row._make, self._execute(query, *arguments)))

    def _execute(self, query: str, *arguments: int | str | None) -> list[Any]:
        try:
            return list(self._world.graph.execute(query, arguments))
        except sqlite3.Error as error:
            raise InputError(f"Cannot read the owlready2 world: {error} Give a world that is open.") from error

    def _number(self, name: NamedNode) -> int | None:
        found = self._execute("SELECT storid FROM resources WHERE iri=?", name.value)
        return found[0][0] if found else None

    def _text(self, node: int) -> str:
        if node not in self._texts:
            self._texts[node] = f"_:{blank_prefix(self._world)}{-node}" if node < 0 else str(self._name(node))
        return self._texts[node]

    def _name(self, node: int) -> NamedNode:
        found = self._execute("SELECT iri FROM resources WHERE storid=?", node)
        if not found:
            raise InputError("The owlready2 world refers to an entity that was destroyed. Remove what refers to it.")
        try:
            return NamedNode(found[0][0])
        except ValueError as error:
            raise InputError(
                f"The owlready2 entity <{found[0][0]}> has no valid IRI: {error}. Rename it; "
                "urllib.parse.quote makes any name valid."
            ) from None

    def _literal(self, value: Any, datatype: int | str) -> str:
        text = value.decode() if isinstance(value, bytes) else str(value)
        if isinstance(datatype, str):
            try:
                return str(Literal(text, language=datatype[1:] or None))
            except ValueError as error:
                raise InputError(f"The owlready2 text {text!r} has the language {datatype[1:]!r}: {error}.") from None
        kind = XSD.string if datatype == 0 else NamedNode(self._text(datatype)[1:-1])
        if kind == RDFS.Proposition:
            raise InputError("The owlready2 world has triple terms. Save it as N-Triples, and load that file.")
        # Python's floats are stored as decimals, whatever they are, and SQLite turns NaN into NULL.
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            text = "NaN" if value is None else text.upper()
            kind = XSD.float if kind == XSD.float else XSD.double
        elif isinstance(value, float) and kind == XSD.decimal:
            text = format(Decimal(text), "f")
        return str(Literal(text, datatype=XSD.string if kind == RDF.PlainLiteral else kind))
