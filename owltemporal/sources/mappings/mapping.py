"""What a mapping is: its text and its parsed query.

A *mapping* is a plain SPARQL CONSTRUCT query. Over a table, each row binds the variables that name its columns; over
RDF, the pattern matches the sources. The variables ?time, ?from, ?to, ?toExclusive and ?priority date and rank the
triples of each solution. A *ready* mapping ships with the package, and is given by its name. `solving` evaluates the
WHERE pattern, `stamping` dates the solutions, `templates` makes the facts, and `applying` runs them all.
"""

import os
import re
from collections.abc import Iterable
from functools import cached_property
from importlib.resources import files
from pathlib import Path

import polars as pl
from pyoxigraph import NamedNode, Variable

from owltemporal.core.deadline import check_time
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.text import decode
from owltemporal.errors import Error, InputError, UnsupportedError
from owltemporal.expressions.evaluator import check
from owltemporal.sources.documents import Document
from owltemporal.sources.fact_source import TriplePattern, patterns_in
from owltemporal.sources.foreign_files import refuse_mapping_language
from owltemporal.sources.mappings.splitting import is_split, with_splits
from owltemporal.sources.stores import ForeignStore
from owltemporal.sources.tables import table
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import Node, in_scope, mentioned, walk
from owltemporal.sparql.parser import parse_query
from owltemporal.sparql.triple_terms import has_triple_term

_READY = ("sosa", "ldes", "wikidata")  # the mappings that ship with the package
# The variables by which a mapping dates and ranks its facts.
ENDS = ("from", "to", "toExclusive")
TIMES = ("time", *ENDS)
PRIORITY = "priority"
SOURCE = "ot_source"  # ?source is an ordinary variable in many mappings
RANKS = (PRIORITY, SOURCE)

_TEMPORAL_NODES = (a.Step, a.Sometime, a.Always, a.Until, a.At, a.During, a.Not)
_QUERY_TEXT = re.compile(r"\bCONSTRUCT\b[^{]*\{", re.IGNORECASE)

MAPPED_GRAPHS = "urn:owltemporal:mapped:"  # how the names of the graphs that mappings make start
# These columns stand beside those of variables, so they have names that no variable can have.
GRAPH, ROW = "#graph", table.ROW
HOME = "#home"  # the graph in which a solution was matched
FAILURE = "#failure"  # says which BIND failed, in a solution that lacks an end of its period for that reason
TRIPLE = ("subject", "predicate", "object")


# Reading mappings


@dataclass(frozen=True)
class MappingText:
    """A mapping before it is parsed, which has to wait for the prefixes of the sources."""

    name: str
    text: str
    is_ready: bool = False

    def words(self) -> set[str]:
        """A rough set of the mapping's variables, found without parsing. It serves to find a table's header."""
        return set() if self.is_ready else {*re.findall(r"[?$](\w+)", self.text), *TIMES, *RANKS}


def find_mappings(mappings: object, encoding: str | None) -> list[MappingText]:
    """Reads one mapping or a list of them. Each is a path, the name of a ready mapping, or the query itself."""
    if mappings is None:
        return []
    given = mappings if isinstance(mappings, list | tuple) else [mappings]
    return list(
        dict.fromkeys(
            _find_mapping(one, encoding, "" if len(given) == 1 else f" {n + 1}") for n, one in enumerate(given)
        )
    )


def _find_mapping(mapping: object, encoding: str | None, number: str) -> MappingText:
    if not isinstance(mapping, str | os.PathLike):
        raise InputError(f"A mapping is a path, a name such as 'sosa' or query text, not {type(mapping).__name__}.")
    name = os.fsdecode(mapping)
    if isinstance(mapping, str) and name.lower() in _READY:
        return MappingText(name.lower(), files(__package__).joinpath(f"{name.lower()}.rq").read_text("utf-8"), True)
    if isinstance(mapping, str) and _QUERY_TEXT.search(name):
        return MappingText(f"<mapping{number}>", name)
    if not os.path.exists(name):
        raise InputError(
            f"There is no mapping '{name}'. Give the path of a CONSTRUCT query, or sosa, ldes or wikidata."
        )
    text = decode(Document.at(Path(name)).unpacked(), name, encoding)
    if not _QUERY_TEXT.search(text):
        refuse_mapping_language(name, text)
    return MappingText(name, text)


class MappingQuery:
    """A parsed mapping, checked to be a CONSTRUCT query with no temporal form, SERVICE or FROM."""

    def __init__(self, source: MappingText, prefixes: dict[str, str]) -> None:
        self.name, self.text, self.is_ready = source.name, source.text, source.is_ready
        base = Path(os.path.abspath(source.name)).as_uri() if os.path.isfile(source.name) else None
        query = parse_query(source.text, prefixes, base, source.name, keeps_triple_terms=True)
        self._refuse_other_forms(query)
        self._check_functions(query.body)
        self.prefixes, self.base = query.prefixes, query.base
        self.template = tuple(item.triple for item in query.template)
        self.body = with_splits(query.body, self.name)
        declarations = [f"PREFIX {name}: <{iri}>" for name, iri in query.prefixes.items() if f"{name}:" in source.text]
        if query.base is not None:
            declarations.insert(0, f"BASE <{query.base}>")
        self._prologue = " ".join(declarations)

    def _refuse_other_forms(self, query: a.Query) -> None:
        nodes = list(walk(query.body))
        if query.form != "CONSTRUCT" or not query.template:
            raise InputError(f"The mapping {self.name} makes no triples. Write CONSTRUCT {{ … }} WHERE {{ … }}.")
        if any(isinstance(node, a.Service) for node in nodes) or query.default_graphs or query.named_graphs:
            raise UnsupportedError(f"The mapping {self.name} has SERVICE or FROM. Give that data as a source instead.")
        if any(isinstance(node, _TEMPORAL_NODES) for node in nodes) or any(
            item.time is not None for item in query.template
        ):
            raise UnsupportedError(
                f"The mapping {self.name} has a temporal form, but it runs before there is a timeline. "
                "Write plain SPARQL that binds ?time, or ?from and ?to."
            )
        if any(has_triple_term(item.triple) for item in query.template):
            raise UnsupportedError(f"The mapping {self.name} has RDF 1.2 syntax in its template. Use it in WHERE only.")

    def _check_functions(self, body: a.Select) -> None:
        try:
            check(body, has_timeline=False)
        except (InputError, UnsupportedError) as error:
            raise type(error)(f"In the mapping {self.name}: {error}") from None

    @cached_property
    def outputs(self) -> list[str]:
        """The variables of the template."""
        return variable_names(variable for triple in self.template for variable in mentioned(triple))

    @cached_property
    def constants(self) -> list[NamedNode]:
        """The IRIs that it can put in a triple: those of its template, its expressions and its VALUES."""
        terms: list[object] = [term for one in self.template for term in (one.subject, one.predicate, one.object)]
        for node in walk(self.body):
            terms += [term for row in node.rows for term in row] if isinstance(node, a.Values) else [node]
        return [term for term in terms if isinstance(term, NamedNode)]

    @cached_property
    def variables(self) -> list[str]:
        """The variables that a column can stand for."""
        return list(dict.fromkeys([*self.outputs, *names_in(self.body.pattern), *TIMES, *RANKS]))

    @cached_property
    def bound(self) -> set[str]:
        """The variables that the query binds itself."""
        found: set[str] = set()
        for node in walk(self.body):
            if isinstance(node, a.Basic | a.Values | a.Select | a.Graph):
                found.update(variable_names(in_scope(node)))
            elif isinstance(node, a.Bind) and node.variable not in mentioned(node.expression):
                found.add(node.variable.value)
        return found

    @cached_property
    def inputs(self) -> list[str]:
        """The variables that only the columns of a table can bind."""
        return [
            name for name in (*self.outputs, *variable_names(mentioned(self.body.pattern))) if name not in self.bound
        ]

    @cached_property
    def times(self) -> list[str]:
        """The variables that date its facts. A ?toExclusive that the template states is only a value."""
        return [name for name in TIMES if name != "toExclusive" or name not in self.outputs]

    @cached_property
    def patterns(self) -> list[TriplePattern]:
        """The patterns of all the triples that it can look up."""
        return patterns_in(self.body)

    @cached_property
    def behind_ends(self) -> set[str]:
        """The variables for the ends of a period, and those that BIND computes them from."""
        return self._behind(ENDS)

    def _behind(self, names: Iterable[str]) -> set[str]:
        found = set(names)
        for node in walk(self.body):  # a later BIND is above an earlier one, so it comes first
            if isinstance(node, a.Bind) and node.variable.value in found:
                found.update(names_in(node.expression))
        return found

    @cached_property
    def keys(self) -> set[str]:
        """The variables whose values name things: those that nodes are made from, or that patterns look up."""
        naming = (
            node
            for node in walk(self.body)
            if isinstance(node, a.Basic | a.Values) or (isinstance(node, a.Call) and node.function in ("IRI", "URI"))
        )
        return self._behind(name for node in naming for name in names_in(node))

    @cached_property
    def split_variables(self) -> set[str]:
        """The variables whose values `apf:strSplit` splits, and those that BIND computes them from."""
        return self._behind(name for node in walk(self.body) if is_split(node) for name in names_in(node))

    @cached_property
    def unbound_in_subqueries(self) -> list[str]:
        """The variables that a sub-query reads, and that nothing in it binds."""
        found = []
        for select in (node for node in walk(self.body.pattern) if isinstance(node, a.Select)):
            bound = {*in_scope(select.pattern), *(in_scope(select.values) if select.values else ())}
            bound.update(
                name for node in walk(select) if isinstance(node, a.Basic | a.Values) for name in in_scope(node)
            )
            named = (*(select.projection or ()), *select.group_by)
            bound.update(item.variable for item in named if item.variable not in (None, item.expression))
            found += [node for node in walk(select) if isinstance(node, Variable) and node not in bound]
        return variable_names(found)

    def reads(self, name: str) -> bool:
        """Whether the query may read this column. It does not if a BIND replaces it and nothing else uses it."""
        targets = [node for node in walk(self.body) if isinstance(node, a.Bind) and node.variable.value == name]
        return not targets or any(isinstance(node, Variable) and node.value == name for node in walk(self.body))

    def only_copies(self, name: str) -> bool:
        """Whether a column goes straight to objects of the template, so that nothing looks at its values."""
        elsewhere = variable_names(term for triple in self.template for term in (triple.subject, triple.predicate))
        used = (*TIMES, *RANKS, *elsewhere, *self.bound, *names_in(self.body.pattern))
        return name not in used

    def has(self, kind: type[Node]) -> bool:
        """Whether the query's body has a node of this kind."""
        return any(isinstance(node, kind) for node in walk(self.body))

    def select(self, store: ForeignStore, query: str) -> pl.DataFrame:
        """Runs a SELECT query that was written from parts of the mapping, with its prefixes."""
        try:
            return store.select(f"{self._prologue}\n{query}")
        except Error as error:
            check_time()
            reason = str(error.__cause__ or error)[:300]
            raise InputError(f"Cannot run the mapping {self.name}: {reason}") from None


def names_in(node: Node) -> list[str]:
    """The names of the variables that a part of a mapping mentions."""
    return variable_names(mentioned(node))


def variable_names(variables: Iterable[object]) -> list[str]:
    """The distinct names of the variables among some terms, in order."""
    return list(dict.fromkeys(term.value for term in variables if isinstance(term, Variable)))
