"""Tokens to RDF terms, under the prefixes and base of one query."""

import re
from collections.abc import Mapping, Set
from itertools import count

from lark import Token
from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, Variable, parse

from owltemporal.namespaces import RDF, XSD
from owltemporal.sparql.limits import MAX_IRI_CHARACTERS
from owltemporal.sparql.messages import nearest, quote
from owltemporal.sparql.syntax import Excess, Mistake, Syntax

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", re.DOTALL)
_ESCAPED = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", '"': '"', "'": "'", "\\": "\\"}


class Terms:
    def __init__(self, prefixes: Mapping[str, str], base: str | None, labels: Set[str]) -> None:
        """`labels` are those of the query's own blank nodes, which fresh ones must avoid."""
        self.prefixes = dict(prefixes)
        self.base = base
        self._fresh_labels = (label for n in count() if (label := f"anon{n}") not in labels)
        self._iris: dict[str, NamedNode] = {}
        self._iri_characters = 0

    def declare_base(self, iri: Token) -> None:
        self.base = self._checked(self._resolve(iri), iri).value

    def declare_prefix(self, name: Token, iri: Token) -> None:
        prefix, _, local = name.partition(":")
        if local:
            raise Mistake("a prefix ends at its first colon", name, f"Write {quote(prefix + ':')}.")
        self.prefixes[prefix] = self._resolve(iri)

    def fresh(self) -> BlankNode:
        return BlankNode(next(self._fresh_labels))

    def variable(self, token: Token) -> Variable:
        try:
            return Variable(token[1:])
        except ValueError:
            raise Mistake(f"{quote(token)} is not a valid name for a variable", token) from None

    def blank_node(self, token: Token) -> BlankNode:
        try:
            return BlankNode(token[2:])
        except ValueError:
            raise Mistake(f"{quote(token)} is not a valid label for a blank node", token) from None

    def iri(self, node: Syntax) -> NamedNode:
        if not isinstance(node, Token):
            return RDF.type
        if node.value not in self._iris:
            spelled_out = self._resolve(node) if node.type == "IRI" else self._expand(node)
            self._iris[node.value] = self._checked(spelled_out, node)
        return self._iris[node.value]

    def variable_or_iri(self, token: Token) -> Variable | NamedNode:
        return self.variable(token) if token.type == "VARIABLE" else self.iri(token)

    def constant(self, node: Syntax) -> NamedNode | Literal:
        if isinstance(node, Token) and node.type in ("IRI", "PREFIXED_NAME"):
            return self.iri(node)
        return self.literal(node)

    def variable_or_literal(self, node: Syntax) -> Variable | Literal:
        return self.variable(node) if isinstance(node, Token) and node.type == "VARIABLE" else self.literal(node)

    def literal(self, node: Syntax) -> Literal:
        if isinstance(node, Token):
            if node.type == "STRING":
                return Literal(string(node))
            return Literal(node.lower(), datatype=XSD.boolean) if node.type == "BOOLEAN" else number(node.value)
        text, suffix = node.children
        if node.data == "typed":
            return Literal(string(text), datatype=self.iri(suffix))
        try:
            return Literal(string(text), language=suffix[1:])
        except ValueError:
            raise Mistake(f"{quote(suffix)} is not a valid language tag", suffix) from None

    def _expand(self, token: Token) -> str:
        prefix, _, local = token.partition(":")
        if prefix not in self.prefixes:
            hint = f"Declare it before the query: PREFIX {prefix}: <...>"
            if similar := nearest(prefix, self.prefixes):
                hint = f"Did you mean `{similar}:`? If not, declare it: PREFIX {prefix}: <...>"
            raise Mistake(f"the prefix {quote(prefix + ':')} is not declared", token, hint)
        return self._counted(self.prefixes[prefix] + local.replace("\\", ""), token)

    def _resolve(self, token: Token) -> str:
        reference = _unescape(token, 1)
        if _SCHEME.match(reference):
            return reference
        if self.base is None:
            hint = "Write it in full, or put BASE <...> before the query."
            raise Mistake(f"the IRI {quote(token)} is relative, and there is no base", token, hint)
        # urllib resolves only the schemes that it knows, and drops an empty fragment.
        try:
            (quad,) = parse(f"{token} a {token} .", RdfFormat.TURTLE, base_iri=self.base)
        except (SyntaxError, ValueError):
            raise Mistake(f"{quote(token)} is not a valid IRI under the base {quote(self.base)}", token) from None
        return self._counted(str(quad.subject)[1:-1], token)

    def _counted(self, iri: str, token: Token) -> str:
        self._iri_characters += len(iri)
        if self._iri_characters > MAX_IRI_CHARACTERS:
            raise Excess(f"spelled out, the IRIs have more than {MAX_IRI_CHARACTERS:,} characters", token)
        return iri

    def _checked(self, iri: str, token: Token) -> NamedNode:
        try:
            return NamedNode(iri)
        except ValueError as error:
            raise Mistake(f"{quote(iri)} is not a valid IRI ({error})", token) from None


def number(spelling: str) -> Literal:
    datatype = XSD.double if "e" in spelling.lower() else XSD.decimal if "." in spelling else XSD.integer
    return Literal(spelling, datatype=datatype)


def string(token: Token) -> str:
    return _unescape(token, 3 if token.startswith(('"""', "'''")) else 1)


def _unescape(token: Token, quotes: int) -> str:
    def decode(match: re.Match[str]) -> str:
        escape = match[1]
        if escape in _ESCAPED:
            return _ESCAPED[escape]
        place = Token("STRING", match[0], (token.start_pos or 0) + quotes + match.start())
        if len(escape) == 1:
            raise Mistake(f"{quote(match[0])} is not an escape", place, "Write a backslash as `\\\\`.")
        code = int(escape[1:], 16)
        if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
            raise Mistake(f"{quote(match[0])} is not a Unicode character", place)
        return chr(code)

    return _ESCAPE.sub(decode, token[quotes:-quotes])
