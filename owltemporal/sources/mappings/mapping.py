"""Reads a mapping, checks that it is a plain CONSTRUCT query, and runs parts of it on a store."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from pathlib import Path

import polars as pl
from pyoxigraph import Variable

from owltemporal.decoding import decode
from owltemporal.errors import Error, InputError, UnsupportedError
from owltemporal.sources.documents import Document
from owltemporal.sources.mappings.rdf12 import PLACEHOLDER, Masked
from owltemporal.sources.stores import ForeignStore
from owltemporal.sparql import algebra as a
from owltemporal.sparql.limits import MAX_CHARACTERS
from owltemporal.sparql.parser import parse_query
from owltemporal.sparql.traversal import Node, walk
from owltemporal.sparql.variables import in_scope, mentioned

READY = ("sosa", "ldes")
TIMES = ("time", "from", "to")
PRIORITY = "priority"

_TEMPORAL = (a.Step, a.Sometime, a.Always, a.Until, a.At, a.During, a.Not)
_QUERY_TEXT = re.compile(r"\bCONSTRUCT\b[^{]*\{", re.IGNORECASE)


@dataclass(frozen=True)
class MappingText:
    name: str
    text: str
    is_ready: bool = False

    def words(self) -> set[str]:
        """Its variables, roughly, known before the prefixes that it takes to parse it."""
        return set() if self.is_ready else {*re.findall(r"[?$](\w+)", self.text), *TIMES, PRIORITY}


def find_mappings(mappings: object, encoding: str | None) -> list[MappingText]:
    """Each is a path, the name of a ready mapping, or the query itself."""
    if mappings is None:
        return []
    given = mappings if isinstance(mappings, list | tuple) else [mappings]
    return list(
        dict.fromkeys(_find(one, encoding, "" if len(given) == 1 else f" {n + 1}") for n, one in enumerate(given))
    )


def _find(mapping: object, encoding: str | None, number: str) -> MappingText:
    if not isinstance(mapping, str | os.PathLike):
        raise InputError(f"A mapping is a path, a name such as 'sosa' or query text, not {type(mapping).__name__}.")
    name = os.fsdecode(mapping)
    if isinstance(mapping, str) and name.lower() in READY:
        return MappingText(name.lower(), files(__package__).joinpath(f"{name.lower()}.rq").read_text("utf-8"), True)
    if isinstance(mapping, str) and _QUERY_TEXT.search(name):
        return MappingText(f"<mapping{number}>", name)
    if not os.path.exists(name):
        raise InputError(f"There is no mapping '{name}'. Give the path of a CONSTRUCT query, or sosa or ldes.")
    return MappingText(name, decode(Document.at(Path(name)).unpacked(), name, encoding))


def names(variables: Iterable[object]) -> list[str]:
    return list(dict.fromkeys(term.value for term in variables if isinstance(term, Variable)))


class Mapping:
    def __init__(self, source: MappingText, prefixes: dict[str, str]) -> None:
        self.name, self.is_ready = source.name, source.is_ready
        self._masked = Masked(source.text if len(source.text) <= MAX_CHARACTERS else "")
        base = Path(os.path.abspath(source.name)).as_uri() if os.path.isfile(source.name) else None
        query = parse_query(self._masked.text or source.text, prefixes, base, source.name)
        self._refuse_other_forms(query)
        self.prefixes = query.prefixes
        self.template = tuple(item.triple for item in query.template)
        self.body = self._masked.attach_annotations(query.body)
        declarations = [f"PREFIX {name}: <{iri}>" for name, iri in query.prefixes.items() if f"{name}:" in source.text]
        self._prologue = " ".join([f"BASE <{query.base}>"] * (query.base is not None) + declarations)

    def _refuse_other_forms(self, query: a.Query) -> None:
        nodes = list(walk(query.body))
        if query.form != "CONSTRUCT" or not query.template:
            raise InputError(f"The mapping {self.name} makes no triples. Write CONSTRUCT {{ … }} WHERE {{ … }}.")
        if any(isinstance(node, a.Service) for node in nodes) or query.default_graphs or query.named_graphs:
            raise UnsupportedError(f"The mapping {self.name} has SERVICE or FROM. Give that data as a source instead.")
        if any(isinstance(node, _TEMPORAL) for node in nodes) or any(item.time is not None for item in query.template):
            raise UnsupportedError(
                f"The mapping {self.name} has a temporal form, but it runs before there is a timeline. "
                "Write plain SPARQL that binds ?time, or ?from and ?to."
            )
        if PLACEHOLDER in repr(query.template):
            raise UnsupportedError(f"The mapping {self.name} has RDF 1.2 syntax in its template. Use it in WHERE only.")

    @cached_property
    def outputs(self) -> list[str]:
        """The variables of the template."""
        return names(variable for triple in self.template for variable in mentioned(triple))

    @cached_property
    def variables(self) -> list[str]:
        """Those that a column can stand for."""
        return list(dict.fromkeys([*self.outputs, *self.mentioned(self.body.pattern), *TIMES, PRIORITY]))

    @cached_property
    def bound(self) -> set[str]:
        """The variables that the query gives values itself."""
        found = set(self._masked.variables)
        for node in walk(self.body):
            if isinstance(node, a.Basic | a.Values | a.Select | a.Graph):
                found.update(names(in_scope(node)))
            elif isinstance(node, a.Bind) and node.variable not in mentioned(node.expression):
                found.add(node.variable.value)
        return found

    @cached_property
    def inputs(self) -> list[str]:
        """The variables that only columns can give values."""
        return [name for name in (*self.outputs, *names(mentioned(self.body.pattern))) if name not in self.bound]

    def mentioned(self, node: Node) -> list[str]:
        """The variables of a part of the query. It may count too many where it has RDF 1.2 syntax."""
        hidden = sorted(self._masked.variables) if self._masked.variables and PLACEHOLDER in repr(node) else []
        return list(dict.fromkeys([*names(mentioned(node)), *hidden]))

    def reads(self, name: str) -> bool:
        """False if a BIND replaces that column before anything looks at it."""
        targets = [node for node in walk(self.body) if isinstance(node, a.Bind) and node.variable.value == name]
        return not targets or any(isinstance(node, Variable) and node.value == name for node in walk(self.body))

    def has(self, kind: type[Node]) -> bool:
        return any(isinstance(node, kind) for node in walk(self.body))

    def select(self, store: ForeignStore, query: str) -> pl.DataFrame:
        try:
            return store.select(f"{self._prologue}\n{self._masked.restore(query)}")
        except Error as error:
            reason = str(error.__cause__ or error)[:300]
            if function := re.search(r"custom (?:aggregate )?function (<[^>]*>)", reason):
                raise UnsupportedError(
                    f"The function {function[1]} in {self.name} is not known. Use those of SPARQL and the XSD casts."
                ) from None
            raise InputError(f"Cannot run the mapping {self.name}: {reason}") from None
