"""The parse trees of terms, triples and expressions, translated to algebra.

These are the parts from which `patterns` builds groups. The abbreviations of triples (section 4.2 of SPARQL 1.1
Query) are expanded, as are the reifiers and annotations of SPARQL 1.2. Property paths are kept as they are.
"""

import re
from collections.abc import Callable, Mapping, Sequence, Set
from itertools import count
from typing import Any

from lark import Token
from pyoxigraph import BaseDirection, BlankNode, Literal, NamedNode, RdfFormat, Triple, Variable, parse

from owltemporal.core.namespaces import RDF, XSD
from owltemporal.core.terms import iri_of
from owltemporal.sparql import algebra
from owltemporal.sparql.syntax import (
    ARITIES,
    MAX_IRI_CHARACTERS,
    Branch,
    Mistake,
    OverLimit,
    Syntax,
    kind,
    nearest,
    parts,
    quote,
    tokens,
)
from owltemporal.sparql.triple_terms import without_triple_terms

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", re.DOTALL)
_ESCAPED = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", '"': '"', "'": "'", "\\": "\\"}


# Terms


class TermBuilder:
    """Turns tokens into RDF terms, under the prefixes and the base of one query."""

    def __init__(
        self, prefixes: Mapping[str, str], base: str | None, labels: Set[str], *, keeps_triple_terms: bool = False
    ) -> None:
        """`labels` are the names of the query's own blank nodes and variables, which fresh ones must avoid.

        The triple terms of patterns are rewritten, unless it `keeps_triple_terms`.
        """
        self._keeps_triple_terms = keeps_triple_terms
        self.prefixes = dict(prefixes)
        self.base = base
        self._declared: set[str] = set()
        self._used: set[str] = set()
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
        self._declared.add(prefix)

    @property
    def undeclared_prefixes(self) -> tuple[str, ...]:
        """The prefixes that have been used so far, and that the query does not declare itself."""
        return tuple(sorted(self._used - self._declared))

    def fresh(self) -> BlankNode:
        """A blank node that the query has nowhere else."""
        return BlankNode(next(self._fresh_labels))

    def basic(self, triples: Sequence[algebra.Triple]) -> algebra.Pattern:
        """The pattern that matches the triples."""
        if self._keeps_triple_terms:
            return algebra.Basic(tuple(triples))
        return without_triple_terms(triples, lambda: Variable(next(self._fresh_labels)))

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
        """The IRI of an IRI token, a prefixed name or the keyword `a`."""
        if not isinstance(node, Token):
            return RDF.type
        if node.value not in self._iris:
            absolute = self._resolve(node) if node.type == "IRI" else self._expand(node)
            self._iris[node.value] = self._checked(absolute, node)
        return self._iris[node.value]

    def variable_or_iri(self, token: Token) -> Variable | NamedNode:
        return self.variable(token) if token.type == "VARIABLE" else self.iri(token)

    def verb(self, node: Syntax) -> Variable | NamedNode:
        return self.variable_or_iri(node) if isinstance(node, Token) else RDF.type

    def value(self, node: Syntax) -> NamedNode | Literal | Triple:
        """A cell of VALUES."""
        if isinstance(node, Token) or node.data != "triple_value":
            return self.constant(node)
        for token in tokens(node):
            if token.type == "VARIABLE":
                raise Mistake("VALUES cannot hold a variable", token, "Make the triple term with BIND.")
        subject, verb, object_ = node.children
        return Triple(self.iri(subject), self.iri(verb), self.value(object_))

    def constant(self, node: Syntax) -> NamedNode | Literal:
        if isinstance(node, Token) and node.type in ("IRI", "PREFIXED_NAME"):
            return self.iri(node)
        return self.literal(node)

    def variable_or_literal(self, node: Syntax) -> Variable | Literal:
        return self.variable(node) if isinstance(node, Token) and node.type == "VARIABLE" else self.literal(node)

    def literal(self, node: Syntax) -> Literal:
        if isinstance(node, Token):
            if node.type == "STRING":
                return Literal(_string(node))
            return Literal(node.lower(), datatype=XSD.boolean) if node.type == "BOOLEAN" else _number(node.value)
        text, suffix = node.children
        if node.data == "typed":
            return Literal(_string(text), datatype=self.iri(suffix))
        language, _, direction = suffix[1:].partition("--")
        if direction not in ("", "ltr", "rtl"):
            raise Mistake(f"{quote(direction)} is not a base direction", suffix, "Write --ltr or --rtl.")
        try:
            return Literal(_string(text), language=language, direction=BaseDirection(direction) if direction else None)
        except ValueError:
            raise Mistake(f"{quote(suffix)} is not a valid language tag", suffix) from None

    def _expand(self, token: Token) -> str:
        prefix, _, local = token.partition(":")
        if prefix not in self.prefixes:
            hint = f"Declare it before the query: PREFIX {prefix}: <...>"
            if similar := nearest(prefix, self.prefixes):
                hint = f"Did you mean `{similar}:`? If not, declare it: PREFIX {prefix}: <...>"
            raise Mistake(f"the prefix {quote(prefix + ':')} is not declared", token, hint)
        self._used.add(prefix)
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
        return self._counted(iri_of(str(quad.subject)), token)

    def _counted(self, iri: str, token: Token) -> str:
        """The IRI, once its length is counted against the limit. Prefixes can expand a short query a lot."""
        self._iri_characters += len(iri)
        if self._iri_characters > MAX_IRI_CHARACTERS:
            raise OverLimit(f"spelled out, the IRIs have more than {MAX_IRI_CHARACTERS:,} characters", token)
        return iri

    def _checked(self, iri: str, token: Token) -> NamedNode:
        try:
            return NamedNode(iri)
        except ValueError as error:
            raise Mistake(f"{quote(iri)} is not a valid IRI ({error})", token) from None


def _number(lexical_form: str) -> Literal:
    datatype = XSD.double if "e" in lexical_form.lower() else XSD.decimal if "." in lexical_form else XSD.integer
    return Literal(lexical_form, datatype=datatype)


def _string(token: Token) -> str:
    return _unescape(token, 3 if token.startswith(('"""', "'''")) else 1)


def _unescape(token: Token, quotes: int) -> str:
    """The text of a string or IRI token, without the `quotes` characters at each end and with escapes decoded."""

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


# Triples and property paths


class TripleBuilder:
    """Collects the triples of one basic pattern, or of one part of a CONSTRUCT template."""

    def __init__(self, terms: TermBuilder, owners: "dict[BlankNode, TripleBuilder] | None") -> None:
        """`owners` says which basic pattern each label belongs to. It is None in a template."""
        self.triples: list[algebra.Triple] = []
        self._terms = terms
        self._owners = owners

    def add(self, block: Branch) -> None:
        for same_subject in block.children:
            subject, *properties = same_subject.children
            self._describe(self._node(subject), properties)

    def _describe(self, subject: algebra.Term, properties: list[Branch]) -> None:
        """Add the triples of a subject's property list."""
        for property_ in properties:
            verb, *objects = property_.children
            predicate = self._terms.variable(verb) if kind(verb) == "VARIABLE" else self._path(verb)
            if self._owners is None and not isinstance(predicate, NamedNode | Variable):
                raise Mistake("a template cannot hold a property path", property_)
            for object_ in objects:
                # A triple goes before those nested in its object, so variables keep their written order.
                position = len(self.triples)
                target, *notes = object_.children if kind(object_) == "annotated" else [object_]
                triple = algebra.Triple(subject, predicate, self._node(target))
                self.triples.insert(position, triple)
                if notes:
                    if not isinstance(predicate, NamedNode | Variable):
                        raise Mistake("a property path cannot have an annotation", verb, "Annotate one of its steps.")
                    self._annotate(algebra.TripleTerm(subject, predicate, triple.object), notes)

    def _annotate(self, triple: algebra.TripleTerm, notes: list[Branch]) -> None:
        """Add the reifiers after a triple. A block `{| |}` is about the `~` just before it, or else about a new one."""
        reifier = None
        for note in notes:
            if note.data == "reifier":
                reifier = self._reify(triple, note.children)
            else:
                self._describe(self._reify(triple, []) if reifier is None else reifier, note.children)
                reifier = None

    def _reify(self, triple: algebra.TripleTerm, name: list[Syntax]) -> algebra.Term:
        """Add a reifier of the triple, which is a blank node unless it has a name."""
        reifier = self._node(name[0]) if name else self._terms.fresh()
        self.triples.append(algebra.Triple(reifier, RDF.reifies, triple))
        return reifier

    def _node(self, node: Syntax) -> algebra.Term:
        """The term for a subject or object. The triples of a `[ ... ]` or a collection are added too."""
        if isinstance(node, Token):
            if node.type == "VARIABLE":
                return self._terms.variable(node)
            return self._labelled(node) if node.type == "BLANK_NODE" else self._terms.constant(node)
        match node.data:
            case "anonymous" | "property_list":
                subject = self._terms.fresh()
                self._describe(subject, node.children)
                return subject
            case "nil" | "collection":
                cells: list[algebra.Term] = [*(self._terms.fresh() for _ in node.children), RDF.nil]
                for index, member in enumerate(node.children):
                    self.triples.append(algebra.Triple(cells[index], RDF.first, self._node(member)))
                    self.triples.append(algebra.Triple(cells[index], RDF.rest, cells[index + 1]))
                return cells[0]
            case "triple_term" | "reified":
                first, verb, last, *reifier = node.children
                triple = algebra.TripleTerm(self._node(first), self._terms.verb(verb), self._node(last))
                if node.data == "triple_term":
                    return triple
                return self._reify(triple, reifier[0].children if reifier else [])
        return self._terms.literal(node)

    def _labelled(self, token: Token) -> BlankNode:
        node = self._terms.blank_node(token)
        if self._owners is not None and self._owners.setdefault(node, self) is not self:
            hint = f"A blank node is local to its basic pattern. To join the two, use a variable: ?{token[2:40]}"
            raise Mistake(f"the blank node {quote(token)} is used in two basic patterns", token, hint)
        return node

    def _path(self, node: Syntax) -> algebra.Path:
        if isinstance(node, Token):
            return self._terms.iri(node)
        match node.data:
            case "path":
                return algebra.AlternativePath(tuple(map(self._path, node.children)))
            case "path_sequence":
                return algebra.SequencePath(tuple(map(self._path, node.children)))
            case "path_inverse":
                return algebra.InversePath(self._path(node.children[0]))
            case "path_repeat":
                return algebra.RepeatedPath(self._path(node.children[0]), node.children[1].value)
            case "path_negated":
                return self._negated(node)
        return RDF.type

    def _negated(self, node: Branch) -> algebra.Path:
        """A negated property set. Its forward and inverse members make a set each (section 18.2.2.3)."""
        forward = [member for member in node.children if kind(member) != "excluded_inverse"]
        inverse = [member.children[0] for member in node.children if kind(member) == "excluded_inverse"]
        forwards = algebra.NegatedPath(tuple(map(self._terms.iri, forward)))
        backwards = algebra.InversePath(algebra.NegatedPath(tuple(map(self._terms.iri, inverse))))
        if not inverse:
            return forwards
        return algebra.AlternativePath((forwards, backwards)) if forward else backwards


# Expressions


class ExpressionBuilder:
    """Builds the expressions of one kind of clause: either with aggregates allowed, or without."""

    def __init__(self, terms: TermBuilder, group: Callable[[Branch], algebra.Pattern], aggregates: bool) -> None:
        """`group` builds the pattern of an EXISTS, and `aggregates` says whether any may stand here."""
        self._terms = terms
        self._group = group
        self._aggregates = aggregates

    def build(self, node: Syntax) -> algebra.Expression:
        if isinstance(node, Token):
            return self._terms.variable(node) if node.type == "VARIABLE" else self._terms.constant(node)
        children = node.children
        match node.data:
            case "expression":
                return algebra.Call("||", tuple(map(self.build, children)))
            case "conjunction":
                return algebra.Call("&&", tuple(map(self.build, children)))
            case "comparison" | "sum" | "product":
                return self._fold(self.build(children[0]), children[1:])
            case "membership":
                operands = (children[0], *children[-1].children)
                return algebra.Call("NOT IN" if len(children) == 4 else "IN", tuple(map(self.build, operands)))
            case "unary":
                return algebra.Call(children[0].value, (self.build(children[1]),))
            case "triple_value":
                subject, verb, object_ = children
                return algebra.Call("TRIPLE", (self.build(subject), self._terms.verb(verb), self.build(object_)))
            case "exists":
                return algebra.Exists(self._group(children[0]))
            case "not_exists":
                return algebra.Call("!", (algebra.Exists(self._group(children[-1])),))
            case "built_in":
                _check_arguments(children[0], children[1].children)
                return algebra.Call(children[0].upper(), tuple(map(self.build, children[1].children)))
            case "call" if children[1].data == "arguments":
                return algebra.Call(self._terms.iri(children[0]), tuple(map(self.build, children[1].children)))
            case "call":
                name, arguments = children[0], children[1].children
                if len(arguments) > 1:
                    raise Mistake("an aggregate takes one argument", name)
                return algebra.Aggregate(self._terms.iri(name), self._aggregated(name, arguments[0]), True)
            case "aggregate":
                return self._aggregate(node)
        return self._terms.literal(node)

    def _fold(self, left: algebra.Expression, rest: list[Any]) -> algebra.Expression:
        """Apply operators of one precedence from the left."""
        items = iter(rest)
        for item in items:
            if isinstance(item, Token):
                operator, right = item.value, self.build(next(items))
            else:
                signed, *factors = item.children
                operator, right = signed[0], self._fold(_number(signed[1:]), factors)
            left = algebra.Call(operator, (left, right))
        return left

    def _aggregate(self, node: Branch) -> algebra.Aggregate:
        found = parts(node)
        token, distinct = node.children[0], "each_once" in found
        name = token.upper()
        if "star" in found and name != "COUNT":
            raise Mistake("only COUNT takes `*`", found["star"])
        if "separator" in found and name != "GROUP_CONCAT":
            raise Mistake("only GROUP_CONCAT takes a separator", found["separator"])
        separator = _string(found["separator"].children[0]) if "separator" in found else None
        return algebra.Aggregate(name, self._aggregated(token, node.children[1 + distinct]), distinct, separator)

    def _aggregated(self, name: Token, argument: Syntax) -> algebra.Expression | None:
        if not self._aggregates:
            hint = "Aggregates stand in SELECT, HAVING and ORDER BY, and not inside one another."
            raise Mistake("an aggregate cannot stand here", name, hint)
        if kind(argument) == "star":
            return None
        return ExpressionBuilder(self._terms, self._group, aggregates=False).build(argument)


def _check_arguments(function: Token, arguments: list[Syntax]) -> None:
    name = function.upper()
    fewest, most = ARITIES[name]
    if len(arguments) < fewest or (most is not None and len(arguments) > most):
        wanted = str(fewest) if fewest == most else f"{fewest} or {most}"
        raise Mistake(f"{name} takes {wanted} argument{'' if most == 1 else 's'}, not {len(arguments)}", function)
    if name == "BOUND" and kind(arguments[0]) != "VARIABLE":
        raise Mistake("BOUND takes a variable", function)
