"""Query text to algebra."""

import re
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from lark import Token, UnexpectedToken

from owltemporal.errors import LimitError
from owltemporal.sparql import algebra, messages
from owltemporal.sparql.lexer import decode_letters, tokenize
from owltemporal.sparql.limits import MAX_CHARACTERS, check_depth
from owltemporal.sparql.patterns import PatternBuilder
from owltemporal.sparql.syntax import Branch, Mistake, kind, parts
from owltemporal.sparql.tables import shared_parser
from owltemporal.sparql.terms import Terms
from owltemporal.sparql.triples import TripleBuilder
from owltemporal.sparql.variables import in_scope


def parse_query(
    text: str, prefixes: Mapping[str, str] | None = None, base: str | None = None, source: str | None = None
) -> algebra.Query:
    """Parse SPARQL 1.1 Query with the temporal forms, or raise QuerySyntaxError or LimitError.

    The query's own PREFIX and BASE override `prefixes` and `base`. `source` names the text in errors.
    """
    try:
        if len(text) > MAX_CHARACTERS:
            raise LimitError(f"The query has more than {MAX_CHARACTERS:,} characters.")
        text = decode_letters(text.removeprefix("\ufeff"))
        tree, labels = _parse(text)
        query = _build_query(tree, Terms(prefixes or {}, base, labels))
        check_depth(query.body)
    except Mistake as mistake:
        raise messages.render(mistake, text, source) from None
    except LimitError as error:
        raise LimitError(f"{source}: {error}" if source else str(error)) from None
    except RecursionError:
        # The limit on depth leaves room under Python's default, but the caller may have used that up.
        raise LimitError(f"{source or 'The query'} nests too deeply for Python's stack.") from None
    return query


@cache
def _terminals() -> dict[str, str]:
    """The grammar's name for each keyword and symbol."""
    return {terminal.pattern.value: terminal.name for terminal in shared_parser().terminals}


def _parse(text: str) -> tuple[Branch, set[str]]:
    """The parse tree, and the labels of the blank nodes in it."""
    if not text.isascii() and (surrogate := re.search(r"[\ud800-\udfff]", text)):
        place = Token("UNKNOWN", surrogate[0], surrogate.start())
        raise Mistake("this is not a Unicode character", place, "Save the query as UTF-8.")
    parser = shared_parser().parse_interactive("")
    recent: deque[Token] = deque(maxlen=8)
    labels = set()
    try:
        for token in tokenize(text, _terminals()):
            parser.feed_token(token)
            recent.append(token)
            if token.type == "BLANK_NODE":
                labels.add(token[2:])
        end = (recent[-1].start_pos or 0) + len(recent[-1]) if recent else 0
        return parser.feed_token(Token(messages.END, "", end)), labels
    except UnexpectedToken as error:
        accepted = parser.accepts()  # type: ignore[no-untyped-call]
        raise messages.unexpected(error.token, recent, accepted, _terminals()) from None


def _build_query(tree: Branch, terms: Terms) -> algebra.Query:
    prologue, form = tree.children
    for declaration in prologue.children:
        if declaration.data == "base":
            terms.declare_base(*declaration.children)
        else:
            terms.declare_prefix(*declaration.children)
    found = parts(form)
    template = _template(found.get("template") or found.get("short_template"), terms)
    implied = algebra.Basic(tuple(item.triple for item in template)) if "short_template" in found else None
    graphs = found["dataset"].children if "dataset" in found else ()
    query = algebra.Query(
        form.data.removesuffix("_where").upper(),
        PatternBuilder(terms).select(form, implied),
        template,
        default_graphs=tuple(terms.iri(g.children[0]) for g in graphs if g.data == "default_graph"),
        named_graphs=tuple(terms.iri(g.children[0]) for g in graphs if g.data == "named_graph"),
        base=terms.base,
        prefixes=terms.prefixes,
    )
    if "described" not in found:
        return query
    targets = found["described"].children
    if kind(targets[0]) == "star":
        return replace(query, described=in_scope(query.body))
    return replace(query, described=tuple(map(terms.variable_or_iri, targets)))


def _template(node: Branch | None, terms: Terms) -> tuple[algebra.TemplateTriple, ...]:
    template: list[algebra.TemplateTriple] = []
    for part in node.children if node is not None else ():
        dated = part.data == "dated_template"
        time = terms.variable_or_literal(part.children[0]) if dated else None
        builder = TripleBuilder(terms, owners=None)
        for block in part.children[1:] if dated else [part]:
            builder.add(block)
        template.extend(algebra.TemplateTriple(triple, time) for triple in builder.triples)
    return tuple(template)
