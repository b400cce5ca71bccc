"""What a mapping is: its text and its parsed query.

A *mapping* is a plain SPARQL CONSTRUCT query. Over a table, each row binds the variables that name its columns; over
RDF, the pattern matches the sources. The variables ?time, ?from, ?to, ?toExclusive and ?priority date and rank the
triples of each solution. A *ready* mapping ships with the package, and is given by its name. `solving` evaluates the
WHERE pattern, `stamping` dates the solutions, `templates` makes the facts, and `applying` runs them all.
"""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from importlib.resources import files
from pathlib import Path

import polars as pl
from lark import Token
from pyoxigraph import NamedNode, Variable

from owltemporal.core.deadline import check_time
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.text import decode
from owltemporal.errors import Error, InputError, LimitError, UnsupportedError
from owltemporal.expressions.evaluator import check
from owltemporal.sources.documents import Document
from owltemporal.sources.fact_source import ANY_TRIPLE, TriplePattern, patterns_in
from owltemporal.sources.foreign_files import refuse_mapping_language
from owltemporal.sources.mappings.splitting import is_split, with_splits
from owltemporal.sources.stores import ForeignStore
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import Node, in_scope, mentioned, transform, walk
from owltemporal.sparql.parser import decode_letters, parse_query, tokenize
from owltemporal.sparql.syntax import MAX_CHARACTERS, MAX_DEPTH, Mistake

_PLACEHOLDER = "urn:x-rdf12:"
_TRIPLE_FUNCTIONS = ("TRIPLE", "SUBJECT", "PREDICATE", "OBJECT", "ISTRIPLE")
_NESTING = {"<<": 1, ">>": -1, "{|": 1, "|}": -1, "[": 1, "]": -1, "(": 1, ")": -1}
_TERM_TOKENS = ("VARIABLE", "IRI", "PREFIXED_NAME", "BLANK_NODE")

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
GRAPH, ROW = "#graph", "#row"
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
        self._masked = _MaskedText(source.text if len(source.text) <= MAX_CHARACTERS else "")
        base = Path(os.path.abspath(source.name)).as_uri() if os.path.isfile(source.name) else None
        query = parse_query(self._masked.text or source.text, prefixes, base, source.name)
        self._refuse_other_forms(query)
        self._check_functions(query.body)
        self.prefixes, self.base = query.prefixes, query.base
        self.template = tuple(item.triple for item in query.template)
        self.body = with_splits(self._masked.attach_annotations(query.body), self.name)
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
        if _PLACEHOLDER in repr(query.template):
            raise UnsupportedError(f"The mapping {self.name} has RDF 1.2 syntax in its template. Use it in WHERE only.")

    def _check_functions(self, body: a.Select) -> None:
        def unmasked(node: Node) -> Node:
            return a.Call("COALESCE", node.arguments) if isinstance(node, a.Call) and is_masked(node.function) else node

        try:
            check(transform(body, unmasked), has_timeline=False)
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
        return list(dict.fromkeys([*self.outputs, *self.mentioned(self.body.pattern), *TIMES, *RANKS]))

    @cached_property
    def bound(self) -> set[str]:
        """The variables that the query binds itself."""
        found = set(self._masked.variables)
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
        return [ANY_TRIPLE] if _PLACEHOLDER in repr(self.body) else patterns_in(self.body)

    @cached_property
    def behind_ends(self) -> set[str]:
        """The variables for the ends of a period, and those that BIND computes them from."""
        return self._behind(ENDS)

    def _behind(self, names: Iterable[str]) -> set[str]:
        found = set(names)
        for node in walk(self.body):  # a later BIND is above an earlier one, so it comes first
            if isinstance(node, a.Bind) and node.variable.value in found:
                found.update(self.mentioned(node.expression))
        return found

    @cached_property
    def keys(self) -> set[str]:
        """The variables whose values name things: those that nodes are made from, or that patterns look up."""
        naming = (
            node
            for node in walk(self.body)
            if isinstance(node, a.Basic | a.Values) or (isinstance(node, a.Call) and node.function in ("IRI", "URI"))
        )
        return self._behind(name for node in naming for name in self.mentioned(node))

    @cached_property
    def split_variables(self) -> set[str]:
        """The variables whose values `apf:strSplit` splits, and those that BIND computes them from."""
        return self._behind(name for node in walk(self.body) if is_split(node) for name in self.mentioned(node))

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
        return [name for name in variable_names(found) if name not in self._masked.variables]

    def mentioned(self, node: Node) -> list[str]:
        """The variables of a part of the query. Where the part has RDF 1.2 syntax, others may be included."""
        hidden = sorted(self._masked.variables) if self._masked.variables and _PLACEHOLDER in repr(node) else []
        return list(dict.fromkeys([*variable_names(mentioned(node)), *hidden]))

    def reads(self, name: str) -> bool:
        """Whether the query may read this column. It does not if a BIND replaces it and nothing else uses it."""
        targets = [node for node in walk(self.body) if isinstance(node, a.Bind) and node.variable.value == name]
        return not targets or any(isinstance(node, Variable) and node.value == name for node in walk(self.body))

    def only_copies(self, name: str) -> bool:
        """Whether a column goes straight to objects of the template, so that nothing looks at its values."""
        elsewhere = variable_names(term for triple in self.template for term in (triple.subject, triple.predicate))
        used = (*TIMES, PRIORITY, *elsewhere, *self.bound, *self.mentioned(self.body.pattern))
        return name not in used

    def has(self, kind: type[Node]) -> bool:
        """Whether the query's body has a node of this kind."""
        return any(isinstance(node, kind) for node in walk(self.body))

    def select(self, store: ForeignStore, query: str) -> pl.DataFrame:
        """Runs a SELECT query that was written from parts of the mapping, with its prefixes and RDF 1.2 syntax."""
        try:
            return store.select(f"{self._prologue}\n{self._masked.restore(query)}")
        except Error as error:
            check_time()
            reason = str(error.__cause__ or error)[:300]
            raise InputError(f"Cannot run the mapping {self.name}: {reason}") from None


def variable_names(variables: Iterable[object]) -> list[str]:
    """The distinct names of the variables among some terms, in order."""
    return list(dict.fromkeys(term.value for term in variables if isinstance(term, Variable)))


# Masking RDF 1.2 syntax


def is_masked(term: object) -> bool:
    """Whether a term, or the name of a function, stands for a piece of RDF 1.2 syntax."""
    return isinstance(term, NamedNode) and term.value.startswith(_PLACEHOLDER)


class _MaskedText:
    """A mapping's text with its RDF 1.2 syntax hidden from our parser and writer, which know only SPARQL 1.1.

    Each *piece* of such syntax (a triple term, a reifier, an annotation or the name of a function on triples) is
    swapped for a placeholder IRI. `restore` puts the pieces back in the text that goes to Oxigraph.
    """

    def __init__(self, text: str) -> None:
        self._pieces: list[str] = []
        self._annotations: set[NamedNode] = set()
        self.variables: set[str] = set()  # the variables within the masked pieces
        text = decode_letters(text)
        parts, done = [], 0
        for start, end in _spans(text, self.variables):
            piece, name = text[start:end], NamedNode(f"{_PLACEHOLDER}{len(self._pieces)}")
            self._pieces.append(piece)
            # An annotation is masked as one more object of its triple.
            if is_annotation := piece.startswith(("~", "{|")):
                self._annotations.add(name)
            parts += [text[done:start], ", " if is_annotation else "", str(name), "\n" * piece.count("\n")]
            done = end
        self.text = "".join([*parts, text[done:]])

    def attach_annotations(self, select: a.Select) -> a.Select:
        """Puts before each annotation's piece the object that it follows. Call it once, after parsing."""

        def attach(node: Node) -> Node:
            if not isinstance(node, a.Basic):
                return node
            objects: dict[object, a.Term] = {}
            for triple in node.triples:
                if isinstance(triple.object, NamedNode) and triple.object in self._annotations:
                    number = int(triple.object.value.removeprefix(_PLACEHOLDER))
                    self._pieces[number] = f"{objects.get((triple.subject, triple.predicate))} {self._pieces[number]}"
                else:
                    objects[triple.subject, triple.predicate] = triple.object
            return replace(node)

        return transform(select, attach)  # type: ignore[no-any-return]

    def restore(self, text: str) -> str:
        if not self._pieces:
            return text
        pieces = {f"<{_PLACEHOLDER}{number}>": piece for number, piece in enumerate(self._pieces)}
        # Strings are matched first, so that a cell's text is never taken for a placeholder.
        return re.sub(rf'"(?:[^"\\]|\\.)*+"|<{_PLACEHOLDER}\d+>', lambda found: pieces.get(found[0], found[0]), text)


def _spans(text: str, variables: set[str]) -> Iterator[tuple[int, int]]:
    """The start and end of each piece of RDF 1.2 syntax. The variables in the pieces are added to `variables`.

    The search stops at a broken piece, which the parser then reports.
    """
    try:
        tokens = list(_tokens(text))
    except Mistake:
        return
    index = 0
    while index < len(tokens):
        first = index
        if tokens[index].upper() in _TRIPLE_FUNCTIONS:
            index += 1
        elif tokens[index] == "<<":
            index = _past_brackets(tokens, index)
        else:
            while first <= index < len(tokens) and tokens[index] in ("~", "{|"):
                if tokens[index] == "{|":
                    index = _past_brackets(tokens, index)
                else:
                    index += 2 if index + 1 < len(tokens) and tokens[index + 1].type in _TERM_TOKENS else 1
        if index < first:
            return
        if index == first:
            index += 1
            continue
        variables.update(token[1:] for token in tokens[first:index] if token.type == "VARIABLE")
        yield tokens[first].start_pos or 0, (tokens[index - 1].start_pos or 0) + len(tokens[index - 1])


def _tokens(text: str) -> Iterator[Token]:
    """The tokens of the text, with each bracket of two characters, such as `<<`, as one token."""
    end = 0
    for token in tokenize(text, {}):
        start = token.start_pos or 0
        if start >= end:
            pair = text[start : start + 2]
            is_pair = len(token) == 1 and pair in _NESTING
            end = start + 2 if is_pair else 0
            yield Token("BRACKET", pair, start) if is_pair else token


def _past_brackets(tokens: list[Token], first: int) -> int:
    """The index after the bracket that closes the one at `first`.

    It is -1 if that bracket is not closed, or encloses braces, which could hide a pattern such as SERVICE.
    """
    depth = 0
    for index in range(first, len(tokens)):
        depth += _NESTING.get(tokens[index], 0)
        if depth > MAX_DEPTH:
            raise LimitError(f"The triple terms of a mapping nest more than {MAX_DEPTH} levels deep.")
        if tokens[index] in ("{", "}"):
            break
        if depth == 0:
            return index + 1
    return -1
