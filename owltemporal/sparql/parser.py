"""Text to algebra. `parse_query` and `parse_rules` are the ways in.

The text is cut into tokens here, Lark parses them by `grammar.lark`, and the builders in `patterns` and `triples`
turn the parse tree into algebra. Section numbers are those of SPARQL 1.1 Query.

The lexer is written by hand, because Lark's own would split `next:x` or `nextdoor` at a keyword; this one reads a
whole name first. The grammar's LALR tables take far longer to build than to load, so they are cached on disk.
"""

import hashlib
import io
import os
import pickle
import re
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import lark
from lark import Token, UnexpectedToken
from lark.parsers import lalr_analysis

from owltemporal.core.calendar import Duration
from owltemporal.core.files import write_whole
from owltemporal.core.namespaces import STANDARD_PREFIXES
from owltemporal.errors import LimitError
from owltemporal.sparql import algebra, syntax
from owltemporal.sparql.algebra import in_scope
from owltemporal.sparql.patterns import PatternBuilder
from owltemporal.sparql.rules import WrittenRule, build_rule
from owltemporal.sparql.syntax import (
    AGGREGATES,
    ARITIES,
    MAX_CHARACTERS,
    MAX_DEPTH,
    MAX_TOKENS,
    Branch,
    Mistake,
    OverLimit,
    check_depth,
    kind,
    parts,
)
from owltemporal.sparql.triples import TermBuilder, TripleBuilder

# The exact Unicode ranges of names are slow to compile. These classes admit all that is not ASCII, and
# only names with such characters are checked against the exact ranges.
_LETTER = r"[^\x00-@\[-`{-\x7f]"
_ALPHANUMERIC = r"[^\x00-/:-@\[-^`{-\x7f]"  # and `_`
_INNER = r"[^\x00-,./:-@\[-^`{-\x7f]"  # and `-`
_INNER_OR_DOT = r"[^\x00-,/:-@\[-^`{-\x7f]"
_NEVER_IN_NAME = (
    r"[^\x00-\x7f\xb7\xc0-\xd6\xd8-\xf6\xf8-\u037d\u037f-\u1fff\u200c\u200d\u203f\u2040\u2070-\u218f"
    r"\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff]"
)
_LOCAL_EXTRA = r":|%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?#@%]"
_CODE_POINT = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
_UNSIGNED = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)[eE][+-]?[0-9]+|[0-9]*\.[0-9]+|[0-9]+)"

# The terminals of section 19.8 of the recommendation, in the order in which they are tried.
_TERMINALS = {
    "SPACE": r"[ \t\r\n]+|#[^\r\n]*",
    "VARIABLE": rf"[?$]{_ALPHANUMERIC}+",
    "IRI": rf'<[^<>"{{}}|^`\\\x00-\x20]*(?:(?:{_CODE_POINT})[^<>"{{}}|^`\\\x00-\x20]*)*>',
    # The bound on a prefix keeps the search for its colon from making the lexer quadratic.
    "PREFIXED_NAME": rf"(?:{_LETTER}{_INNER_OR_DOT}{{0,255}}(?<!\.))?:"
    rf"(?:(?:{_ALPHANUMERIC}|{_LOCAL_EXTRA})(?:\.*(?:{_INNER}+|{_LOCAL_EXTRA}))*)?",
    "BLANK_NODE": rf"_:{_ALPHANUMERIC}{_INNER_OR_DOT}*(?<!\.)",
    "STRING": "|".join(
        rf"{q * 3}[^{q}\\]*(?:(?:\\.|{q}(?!{q}{q}))[^{q}\\]*)*{q * 3}"
        rf"|{q}(?!{q}{q})[^{q}\\\r\n]*(?:\\.[^{q}\\\r\n]*)*{q}"
        for q in "\"'"
    ),
    "LANGUAGE": r"@[A-Za-z]+(?:-[A-Za-z0-9]+)*(?:--[A-Za-z]+)?",
    "SIGNED_NUMBER": rf"[+-]{_UNSIGNED}",
    "NUMBER": _UNSIGNED,
    "WORD": rf"[Pp][0-9Tt][0-9A-Za-z]*\.[0-9]+[Ss]|{_LETTER}{_ALPHANUMERIC}*",
    # In `?a<<iri>`, the first `<` is an operator.
    "SYMBOL": r"<<\(|\)>>|<<(?![^<>\s]*>(?!>))|>>|\{\||\|\}|\^\^|&&|\|\||[!<>]=|.",
}
_TOKEN = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _TERMINALS.items()), re.DOTALL)
_NAMES = frozenset({"VARIABLE", "PREFIXED_NAME", "BLANK_NODE", "WORD"})
_NESTING = dict.fromkeys(("{", "(", "[", "<<", "<<(", "{|"), 1) | dict.fromkeys(("}", ")", "]", ">>", ")>>", "|}"), -1)

_DIGEST_SIZE = hashlib.sha256().digest_size


# Parsing


def parse_query(
    text: str,
    prefixes: Mapping[str, str] | None = None,
    base: str | None = None,
    source: str | None = None,
    *,
    keeps_triple_terms: bool = False,
) -> algebra.Query:
    """Parse SPARQL 1.1 Query with the temporal forms, or raise QuerySyntaxError or LimitError.

    The query's own PREFIX and BASE override `prefixes` and `base`. `source` names the text in errors. Triple terms
    in patterns are rewritten for the planner, unless it `keeps_triple_terms` for Oxigraph.
    """
    with reporting_mistakes(text, source) as text:
        tree, labels = parse_tree(text)
        terms = TermBuilder(prefixes or {}, base, labels, keeps_triple_terms=keeps_triple_terms)
        query = _build_query(tree, terms)
        check_depth(query.body)
    return replace(query, undeclared_prefixes=terms.undeclared_prefixes)


def parse_rules(text: str, source: str) -> tuple[list[WrittenRule], dict[str, str]]:
    """The rules in a text, and the prefixes that it declares. It raises what `parse_query` does."""
    rules, declared = [], {}
    with reporting_mistakes(text, source) as text:
        tree, labels = parse_tree(text, "rules")
        terms = TermBuilder(STANDARD_PREFIXES, None, labels)
        line, counted_to = 1, 0
        for node in tree.children:
            if node.data == "base":
                terms.declare_base(*node.children)
            elif node.data == "prefix":
                terms.declare_prefix(*node.children)
                declared[node.children[0][:-1]] = terms.prefixes[node.children[0][:-1]]
            else:
                rule, start = build_rule(node, terms), node.children[0].start_pos
                line, counted_to = line + len(re.findall(r"\r\n?|\n", text[counted_to:start])), start
                used = {token.partition(":")[0] for token in syntax.tokens(node) if token.type == "PREFIXED_NAME"}
                prologue = [f"BASE <{terms.base}>"] if terms.base else []
                prologue += [f"PREFIX {name}: <{terms.prefixes[name]}>" for name in sorted(used)]
                own = text[start : _end_of_groups(text, start, 2 if rule.head else 1)]
                rules.append(WrittenRule(rule, line, tuple(prologue), own))
    return rules, declared


def _end_of_groups(text: str, start: int, count: int) -> int:
    """The place just after so many groups in braces, from `start` on."""
    depth = 0
    for match in _TOKEN.finditer(text, start):
        depth += (match[0] == "{") - (match[0] == "}")
        if match[0] == "}" and not depth and not (count := count - 1):
            return match.end()
    return len(text)


@contextmanager
def reporting_mistakes(text: str, source: str | None = None) -> Iterator[str]:
    """Gives the text ready for parsing, and turns the block's mistakes into errors that point into it."""
    try:
        if len(text) > MAX_CHARACTERS:
            raise LimitError(f"The query has more than {MAX_CHARACTERS:,} characters.")
        text = decode_letters(text.removeprefix("\ufeff"))
        yield text
    except Mistake as mistake:
        raise syntax.render(mistake, text, source) from None
    except LimitError as error:
        raise LimitError(f"{source}: {error}" if source else str(error)) from None
    except RecursionError:
        # The limit on depth leaves room under Python's default, but the caller may have used that up.
        raise LimitError(f"{source or 'The query'} nests too deeply for Python's stack.") from None


def parse_tree(text: str, start: str = "start") -> tuple[Branch, set[str]]:
    """The parse tree, and the names of its blank nodes and variables. `start` is "update" or "rules" for those."""
    if not text.isascii() and (surrogate := re.search(r"[\ud800-\udfff]", text)):
        place = Token("UNKNOWN", surrogate[0], surrogate.start())
        raise Mistake("this is not a Unicode character", place, "Save the query as UTF-8.")
    parser = _shared_parser(start).parse_interactive("")
    recent: deque[Token] = deque(maxlen=8)
    labels = set()
    try:
        for token in tokenize(text, _terminals(start)):
            parser.feed_token(token)
            recent.append(token)
            if token.type == "BLANK_NODE":
                labels.add(token[2:])
            elif token.type == "VARIABLE":
                labels.add(token[1:])
        end = (recent[-1].start_pos or 0) + len(recent[-1]) if recent else 0
        return parser.feed_token(Token(syntax.END, "", end)), labels
    except UnexpectedToken as error:
        accepted = parser.accepts()  # type: ignore[no-untyped-call]
        raise syntax.unexpected(error.token, recent, accepted, _terminals(start)) from None


def declare(prologue: Branch, terms: TermBuilder) -> None:
    for declaration in prologue.children:
        if declaration.data == "base":
            terms.declare_base(*declaration.children)
        elif declaration.data == "prefix":
            terms.declare_prefix(*declaration.children)
        elif declaration.children[0].startswith(('"""', "'''")):
            raise Mistake("a version stands in single quotes", declaration, 'Write VERSION "1.2".')


def _build_query(tree: Branch, terms: TermBuilder) -> algebra.Query:
    prologue, form = tree.children
    declare(prologue, terms)
    found = parts(form)
    template = _template(found.get("template") or found.get("short_template"), terms)
    implied = terms.basic([item.triple for item in template]) if "short_template" in found else None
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


def _template(node: Branch | None, terms: TermBuilder) -> tuple[algebra.TemplateTriple, ...]:
    """The triples of a CONSTRUCT template, each with the time of the AT around it, if there is one."""
    template: list[algebra.TemplateTriple] = []
    for part in node.children if node is not None else ():
        dated = part.data == "dated_template"
        time = terms.variable_or_literal(part.children[0]) if dated else None
        builder = TripleBuilder(terms, owners=None)
        for block in part.children[1:] if dated else [part]:
            builder.add(block)
        template.extend(algebra.TemplateTriple(triple, time) for triple in builder.triples)
    return tuple(template)


# The lexer


def decode_letters(text: str) -> str:
    """Decode the escapes of letters and digits, which may stand anywhere (section 19.2).

    Other escapes are left to the string or IRI that holds them, so that none can end it.
    """

    def decode(match: re.Match[str]) -> str:
        code = int(match[0][2:] or "0", 16)
        return chr(code) if code <= 0x10FFFF and chr(code).isalnum() else match[0]

    return re.sub(rf"\\\\|{_CODE_POINT}", decode, text) if "\\" in text else text


def tokenize(text: str, terminals: Mapping[str, str]) -> Iterator[Token]:
    """The tokens of a text, without spaces and comments. A token that fits no terminal has the type UNKNOWN.

    `terminals` maps each keyword and symbol to the grammar's name for it.
    """
    depth = count = 0
    for match in _TOKEN.finditer(text):
        name, lexeme = match.lastgroup or "", match[0]
        if name == "SPACE":
            continue
        if name in _NAMES and not lexeme.isascii() and (stray := re.search(_NEVER_IN_NAME, lexeme)):
            raise _stray_character(Token("UNKNOWN", stray[0], match.start() + stray.start()))
        if name == "SYMBOL":
            name = terminals.get(lexeme, "UNKNOWN")
            depth += _NESTING.get(lexeme, 0)
        elif name == "WORD":
            name = terminals.get(lexeme) or _classify(lexeme, terminals)
        elif name == "NUMBER" and lexeme.isdigit():
            name = "INTEGER"
        token = Token(name, lexeme, match.start())
        count += 1
        if depth > MAX_DEPTH:
            raise OverLimit(f"brackets nest more than {MAX_DEPTH} levels deep", token)
        if count > MAX_TOKENS:
            raise OverLimit(f"the query has more than {MAX_TOKENS:,} tokens", token)
        yield token


def _classify(word: str, terminals: Mapping[str, str]) -> str:
    """The terminal for a bare word. Keywords and the names of functions match in any case."""
    upper = word.upper() if word.isascii() else word
    if upper in terminals:
        return terminals[upper]
    if upper in ARITIES:
        return "FUNCTION"
    if upper in AGGREGATES:
        return "AGGREGATE"
    if upper in ("TRUE", "FALSE"):
        return "BOOLEAN"
    return "DURATION" if len(word) < 200 and Duration.parse(word) is not None else "UNKNOWN"


def _stray_character(token: Token) -> Mistake:
    hint = None
    if token in "“”„‘’«»":
        hint = "Write strings between straight quotes."
    elif token.isspace() or not token.isprintable():
        hint = "It is invisible. Delete it, or type a plain space in its place."
    return Mistake(f"the character U+{ord(token):04X} cannot stand here", token, hint)


# The LALR tables and their cache


@cache
def _shared_parser(start: str) -> lark.Lark:
    """One parser for all threads: each parse keeps its own stacks."""
    return load_parser(cache_folder(), start)


@cache
def _terminals(start: str) -> dict[str, str]:
    """The grammar's name for each keyword and symbol."""
    return {terminal.pattern.value: terminal.name for terminal in _shared_parser(start).terminals}


def cache_folder() -> Path | None:
    """The user's own cache folder, if there is a home to hold it."""
    configured = Path(os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", ""))
    if configured.is_absolute():
        return configured / "owltemporal"
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "owltemporal"
    except RuntimeError:
        return None


def load_parser(folder: Path | None, start: str = "start") -> lark.Lark:
    """Load the tables from `folder`, or build them and try to leave them there."""
    names = ["grammar.lark", "update.lark"] if start == "update" else ["grammar.lark"]
    grammar = "".join(files("owltemporal.sparql").joinpath(name).read_text(encoding="utf-8") for name in names)
    key = hashlib.sha256(f"{lark.__version__} {sys.version_info[:2]} {start} {grammar}".encode()).hexdigest()
    path = None if folder is None else folder / f"parser-{key[:24]}.pickle"
    if path is not None and (saved := _read_tables(path)) is not None:
        return cast(lark.Lark, pickle.loads(saved))
    parser = lark.Lark(grammar, start=start, parser="lalr", lexer="basic", maybe_placeholders=False)
    if path is not None:
        buffer = io.BytesIO()
        _ParserPickler(buffer).dump(parser)
        with suppress(OSError):
            _write_tables(path, buffer.getvalue())
    return parser


class _ParserPickler(pickle.Pickler):
    """Pickles a parser as it is, which loads six times as fast as what `Lark.save` writes."""

    def reducer_override(self, one: object) -> Any:
        if isinstance(one, ModuleType):
            return import_module, (one.__name__,)
        if isinstance(one, lalr_analysis.Action):  # Lark tells Shift from Reduce by identity
            return getattr, (lalr_analysis, one.name)
        return NotImplemented


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can write the file or folder. Loading a pickle runs code, so nobody else may."""
    return sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _read_tables(path: Path) -> bytes | None:
    """The cached tables, or None if they are missing, damaged or not private."""
    with suppress(OSError):
        if _is_private(path.parent.stat()):
            with path.open("rb") as file:
                if _is_private(os.fstat(file.fileno())):
                    digest, saved = file.read(_DIGEST_SIZE), file.read()
                    return saved if hashlib.sha256(saved).digest() == digest else None
    return None


def _write_tables(path: Path, saved: bytes) -> None:
    """Cache the tables atomically, behind a digest that shows damage."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if _is_private(path.parent.stat()):
        write_whole(path, hashlib.sha256(saved).digest() + saved, mode=0o600)
