"""Parses one RDF or OWL document into an Oxigraph store.

Each syntax that the document's head allows is tried in turn. `screening` checks the document first, and `owl_syntaxes`
translates the OWL syntaxes that Oxigraph cannot read. Nothing is fetched: a remote JSON-LD context is read from the
file that the user gives for its address.
"""

import json
import os
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import urljoin

from pyoxigraph import NamedNode, QuadParser, RdfFormat, Store, parse

from owltemporal.core.deadline import check_time, checked
from owltemporal.core.terms import MOST_TERM_BYTES, refusing_long_terms
from owltemporal.core.text import counted, decode, listing
from owltemporal.errors import InputError, LimitError
from owltemporal.sources.documents import (
    Content,
    CopiedObject,
    Dialect,
    Document,
    Syntax,
    candidate_syntaxes,
    holds_rules,
    is_line_based,
    looks_like_rdf,
    reporting_read_errors,
)
from owltemporal.sources.finding import Selection, find_documents
from owltemporal.sources.foreign_files import foreign_kind, refuse_kind
from owltemporal.sources.losses import dropped_from_json_ld, rewritten_literals
from owltemporal.sources.screening import (
    BadSyntax,
    check_json_nesting,
    check_triple_nesting,
    check_xml,
    without_bad_lines,
)
from owltemporal.sources.stores import bulk_load, extend_in_parts
from owltemporal.sources.transcripts import Transcript

_MOST_CONTEXTS_IN_A_CHAIN = 20
_SUPPLY_THE_CONTEXT = (
    "Nothing is fetched: download the context, and give it with --context ADDRESS=FILE (contexts= in Python)."
)

_FORMATS = {
    Syntax.TRIG: RdfFormat.TRIG,
    Syntax.N_QUADS: RdfFormat.N_QUADS,
    Syntax.JSON_LD: RdfFormat.JSON_LD,
    Syntax.XML: RdfFormat.RDF_XML,
}
_REMOTE_CONTEXT = re.compile(rb'"@(?:context|import)"\s*:\s*(?:\[[^\]]*?(?<=[\[,])\s*)?("[^"]*")(?!\s*:)')


def parse_into(
    store: Store | Transcript,
    document: Document,
    graph: NamedNode | None = None,
    dialect: Dialect | None = None,
    notices: list[str] | None = None,
) -> dict[str, str]:
    """Adds the document's triples to the store or the transcript, and returns its prefixes.

    The triples of its default graph go into `graph`, if that is given. With a lenient dialect, bad lines of Turtle,
    TriG, N-Triples and N-Quads are skipped and listed in `notices`.
    """
    if isinstance(document, CopiedObject):
        if isinstance(store, Transcript):
            store.read(document.streamed, RdfFormat.N_QUADS, keeps_labels=graph is None)
        elif graph is None:
            extend_in_parts(store, parse(document.streamed, RdfFormat.N_QUADS))
        else:
            bulk_load(store, document.streamed, RdfFormat.N_QUADS, to_graph=graph)
        return document.prefixes
    dialect, notices = dialect or Dialect(), [] if notices is None else notices
    content = document.content(dialect.encoding)
    if isinstance(store, Transcript) or Syntax.JSON_LD in candidate_syntaxes(content.head):
        content = content.held()
    failures: list[tuple[BadSyntax, Syntax]] = []
    with reporting_read_errors(document.name), refusing_long_terms(lambda: _place_of_long_term(document.name, content)):
        if holds_rules(document, content.head):
            from owltemporal.sources.rule_files import rules_as_triples

            triples, prefixes = rules_as_triples(document, content)
            _parse_as(Syntax.N_QUADS, store, document, triples, graph, notices)
            return prefixes
        for syntax in candidate_syntaxes(content.head):
            try:
                screened = _screened(syntax, content, document.name, dialect)
                if dialect.lenient and syntax is Syntax.TRIG and graph is None and isinstance(store, Store):
                    _check_trig(screened, document.base_iri)
                return _parse_as(syntax, store, document, screened, graph, notices)
            except BadSyntax as failure:
                failures.append((failure, syntax))
        refuse_kind(document.name, foreign_kind(content.head))
        # The parser that got furthest had the right syntax.
        furthest, syntax = max(failures, key=lambda tried: (tried[0].line or 0, tried[0].column or 0))
        if dialect.lenient and syntax in (Syntax.TRIG, Syntax.N_QUADS):
            try:
                decode(content.read(), document.name)  # raises for another code page, which is no reason to skip lines
                syntax = Syntax.N_QUADS if is_line_based(content.head) else Syntax.TRIG
                data, skipped = without_bad_lines(content.read(), _FORMATS[syntax], document.base_iri)
                if next(parse(data, _FORMATS[syntax], base_iri=document.base_iri), None) is not None:
                    lines = listing([str(line) for line in skipped[:3]], total=len(skipped))
                    notices.append(f"Skipped {counted(len(skipped), 'bad line')} of {document.name}: {lines}.")
                    return _parse_as(syntax, store, document, Content.of(data), graph, notices)
            except BadSyntax as failure:
                furthest = failure
        raise furthest.as_input_error(document.name, content, syntax.value) from None


def rewriting_notices(inputs: Iterable[str], dialect: Dialect) -> list[str]:
    """The notice that an export has other spellings than the files among the `inputs`, if it has.

    It is for files that were loaded without a transcript, to save time, and so they are parsed again.
    """
    changes: dict[str, str] = {}
    names = []
    for document in _documents_again(inputs, dialect):
        with suppress(InputError, BadSyntax, OSError):  # the file has changed or gone since the load
            if looks_like_rdf(document.head()) and (found := _rewritten_in(document, dialect)):
                changes |= found
                names.append(document.short_name)
    if not changes:
        return []
    examples = listing([f"{old} as {new}" for old, new in changes.items()])
    return [
        "Literals of a large load are exported in canonical form, which changes "
        f"{counted(len(changes), 'spelling')} of {listing(names)}: {examples}. The values stay the same. "
        "To keep the spellings, load the data into a durable store, and export that."
    ]


def _documents_again(inputs: Iterable[str], dialect: Dialect) -> Iterator[Document]:
    for path in inputs:
        check_time()
        with suppress(InputError):
            if os.path.isfile(path):
                yield from find_documents([path], [], Selection(include=dialect.include))


def _rewritten_in(document: Document, dialect: Dialect) -> dict[str, str]:
    content = document.content(dialect.encoding)
    for syntax in candidate_syntaxes(content.head):
        if syntax in _FORMATS:
            screened = _screened(syntax, content, document.name, dialect)
            data = (check_xml(screened, document.name).content if syntax is Syntax.XML else screened).read()
            with suppress(SyntaxError):
                return rewritten_literals(data, parse(data, _FORMATS[syntax], base_iri=document.base_iri))
    return {}


def _place_of_long_term(name: str, content: Content) -> str:
    with content.open() as file:
        return name + next((f", line {n}" for n, line in enumerate(file, 1) if len(line) > MOST_TERM_BYTES // 2), "")


def _screened(syntax: Syntax, content: Content, name: str, dialect: Dialect) -> Content:
    """The content with its nesting checked, and with JSON-LD contexts inlined."""
    if syntax in (Syntax.TRIG, Syntax.N_QUADS):
        check_triple_nesting(content, name)
    elif syntax is Syntax.JSON_LD:
        check_json_nesting(content, name)
        if dialect.contexts and _REMOTE_CONTEXT.search(content.read()):
            return Content.of(_with_contexts(content.read(), dialect))
    return content


def _check_trig(content: Content, base: str) -> None:
    """Raises BadSyntax before anything is stored, if the document will be read again without its bad lines.

    TriG goes to a store in parts, and the blank nodes of the parts before an error would then be there twice.
    """
    try:
        with _parser(content, format=RdfFormat.TRIG, base_iri=base) as parser:
            deque(checked(parser), maxlen=0)
    except SyntaxError as error:
        raise BadSyntax.from_oxigraph(error) from error


def _parse_as(
    syntax: Syntax,
    store: Store | Transcript,
    document: Document,
    content: Content,
    graph: NamedNode | None,
    notices: list[str],
) -> dict[str, str]:
    """Parses the content in one syntax, and returns its prefixes. Raises BadSyntax if it does not have that syntax."""
    xml = check_xml(content, document.name) if syntax is Syntax.XML else None
    if xml is not None:
        content = xml.content
    if syntax not in _FORMATS or (xml is not None and xml.is_owl_xml):
        from owltemporal.sources.owl_syntaxes import translate

        triples, prefixes = translate(content.read(), syntax, document)
        if isinstance(store, Transcript):
            store.read(triples, RdfFormat.N_TRIPLES)
        else:
            bulk_load(store, triples, RdfFormat.N_TRIPLES, to_graph=graph)
        return prefixes

    arguments = {"format": _FORMATS[syntax], "base_iri": document.base_iri}
    try:
        if isinstance(store, Transcript):
            prefixes = store.read(content.read(), _FORMATS[syntax], document.base_iri)
        elif graph is None and syntax in (Syntax.TRIG, Syntax.JSON_LD):
            with _parser(content, **arguments, rename_blank_nodes=True) as parser:
                extend_in_parts(store, parser)
            prefixes = parser.prefixes
        else:
            # Only a bulk load can fill another graph, and it reports no prefixes, so take those at the top.
            bulk_load(store, content.whole, _FORMATS[syntax], base_iri=document.base_iri, to_graph=graph)
            with _parser(content, **arguments) as parser:
                next(parser, None)
            prefixes = parser.prefixes
    except SyntaxError as error:
        raise _located(BadSyntax.from_oxigraph(error), syntax, content, document.base_iri) from error
    if syntax is Syntax.JSON_LD and not looks_like_rdf(content.head):
        _refuse_plain_json(content, document.base_iri)
    if syntax is Syntax.JSON_LD:
        with _parser(content, **arguments) as parser:
            kept = store.text.count(b"\n") if isinstance(store, Transcript) else sum(1 for _ in checked(parser))
        notices += dropped_from_json_ld(document.name, content.read(), document.base_iri, kept)
    return prefixes if xml is None else xml.prefixes


@contextmanager
def _parser(content: Content, **arguments: Any) -> Iterator[QuadParser]:
    if isinstance(content.whole, Path):
        yield parse(path=content.whole, **arguments)
    elif isinstance(content.whole, bytes):
        yield parse(content.whole, **arguments)
    else:
        with content.open() as stream:
            yield parse(stream, **arguments)


def _refuse_plain_json(content: Content, base: str) -> None:
    """Refuses JSON that has content but gives no triple. Any JSON is valid JSON-LD, even with no context."""
    data = content.read()
    if next(parse(data, RdfFormat.JSON_LD, base_iri=base), None) is None and data.strip(b"[]{} \t\r\n"):
        raise BadSyntax("this is JSON, but not JSON-LD", remedy='Add a "@context" that maps its keys to IRIs.')


# Placing errors


def _located(failure: BadSyntax, syntax: Syntax, content: Content, base: str) -> BadSyntax:
    """The failure with its place, for the errors to which Oxigraph gives none."""
    if "remote context" in failure.problem:
        data = content.read()
        if found := _REMOTE_CONTEXT.search(data):
            problem = f"the JSON-LD context {found[1].decode(errors='replace')} would need the network"
            return BadSyntax.at(problem, data, found.start(1), _SUPPLY_THE_CONTEXT)
        return BadSyntax("a JSON-LD context would need the network", remedy=_SUPPLY_THE_CONTEXT)
    if failure.line is None and syntax is Syntax.XML:
        data = content.read()
        reader = _TagByTag(data)
        with suppress(SyntaxError):
            for _ in parse(cast(IO[bytes], reader), RdfFormat.RDF_XML, base_iri=base):
                pass
        return BadSyntax.at(failure.problem, data, max(data.rfind(b"<", 0, reader.offset), 0))
    return failure


class _TagByTag:
    """Hands XML to a parser one tag at a time, so that `offset` shows where it stopped."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.offset = 0

    def read(self, size: int) -> bytes:
        start = self.offset
        self.offset = self._data.find(b">", start, start + size) + 1 or min(start + size, len(self._data))
        return self._data[start : self.offset]


# JSON-LD contexts


def _with_contexts(data: bytes, dialect: Dialect) -> bytes:
    """The JSON-LD document with each remote context replaced by the content of its file."""
    try:
        return json.dumps(_ContextInliner(dialect).node(json.loads(data), ())).encode()
    except json.JSONDecodeError as error:
        raise BadSyntax(error.msg, error.lineno, error.colno) from None
    except ValueError as error:
        raise BadSyntax(str(error)) from None


class _ContextInliner:
    """Walks JSON-LD and inlines its remote contexts, reading each file once.

    In each method, `chain` holds the addresses of the contexts that are being read, the outermost first.
    """

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._read: dict[str, list[Any]] = {}

    def node(self, node: Any, chain: tuple[str, ...]) -> Any:
        if isinstance(node, list):
            return [self.node(item, chain) for item in node]
        if not isinstance(node, dict) or "@value" in node:
            return node
        return {key: (self._context if key == "@context" else self.node)(value, chain) for key, value in node.items()}

    def _context(self, context: Any, chain: tuple[str, ...]) -> list[Any]:
        parts = []
        for part in context if isinstance(context, list) else [context]:
            if isinstance(part, str):
                parts += self._file(part, chain)
            elif isinstance(part, dict) and isinstance(address := part.get("@import"), str):
                imported = {key: value for one in self._file(address, chain) for key, value in (one or {}).items()}
                parts.append(imported | self.node({key: part[key] for key in part if key != "@import"}, chain))
            else:
                parts.append(self.node(part, chain))
        return parts

    def _file(self, address: str, chain: tuple[str, ...]) -> list[Any]:
        address = urljoin(chain[-1], address) if chain else address
        if address not in self._dialect.contexts:
            raise BadSyntax(f'the JSON-LD context "{address}" would need the network', remedy=_SUPPLY_THE_CONTEXT)
        if len(chain) >= _MOST_CONTEXTS_IN_A_CHAIN:
            raise LimitError(f"The JSON-LD context {address} includes itself, or too many others. Merge them into one.")
        if address not in self._read:
            path = self._dialect.contexts[address]
            try:
                content = json.loads(decode(Document.at(Path(path)).unpacked(), path, self._dialect.encoding))
            except (ValueError, RecursionError) as error:
                raise InputError(f"The context {path} is not JSON: {error}. Download it again as JSON-LD.") from None
            if not isinstance(content, dict) or "@context" not in content:
                raise InputError(f'The context {path} has no "@context" at its top. Download it again as JSON-LD.')
            self._read[address] = self._context(content["@context"], (*chain, address))
        return self._read[address]
