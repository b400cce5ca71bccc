"""Carries the RDF 1.2 syntax of a mapping past a parser and a writer that know SPARQL 1.1.

Each such piece is swapped for a placeholder IRI, and is put back in the text that goes to Oxigraph.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from lark import Token
from pyoxigraph import NamedNode

from owltemporal.errors import LimitError
from owltemporal.sparql import algebra as a
from owltemporal.sparql.lexer import decode_letters, tokenize
from owltemporal.sparql.limits import MAX_DEPTH
from owltemporal.sparql.syntax import Mistake
from owltemporal.sparql.traversal import Node, transform

PLACEHOLDER = "urn:x-rdf12:"
_FUNCTIONS = ("TRIPLE", "SUBJECT", "PREDICATE", "OBJECT", "ISTRIPLE")
_NESTING = {"<<": 1, ">>": -1, "{|": 1, "|}": -1, "[": 1, "]": -1, "(": 1, ")": -1}
_TERMS = ("VARIABLE", "IRI", "PREFIXED_NAME", "BLANK_NODE")


class Masked:
    def __init__(self, text: str) -> None:
        self._pieces: list[str] = []
        self._annotations: set[NamedNode] = set()
        self.variables: set[str] = set()  # those within the pieces
        text = decode_letters(text)
        parts, done = [], 0
        for start, end in _spans(text, self.variables):
            piece, name = text[start:end], NamedNode(f"{PLACEHOLDER}{len(self._pieces)}")
            self._pieces.append(piece)
            # An annotation passes as one more object of its triple.
            if is_annotation := piece.startswith(("~", "{|")):
                self._annotations.add(name)
            parts += [text[done:start], ", " * is_annotation, str(name), "\n" * piece.count("\n")]
            done = end
        self.text = "".join([*parts, text[done:]])

    def attach_annotations(self, select: a.Select) -> a.Select:
        """Once, after parsing: each annotation learns the object that it follows."""

        def attach(node: Node) -> Node:
            if not isinstance(node, a.Basic):
                return node
            objects: dict[object, a.Term] = {}
            for triple in node.triples:
                if isinstance(triple.object, NamedNode) and triple.object in self._annotations:
                    number = int(triple.object.value.removeprefix(PLACEHOLDER))
                    self._pieces[number] = f"{objects.get((triple.subject, triple.predicate))} {self._pieces[number]}"
                else:
                    objects[triple.subject, triple.predicate] = triple.object
            return replace(node)

        return transform(select, attach)  # type: ignore[no-any-return]

    def restore(self, text: str) -> str:
        if not self._pieces:
            return text
        pieces = {f"<{PLACEHOLDER}{number}>": piece for number, piece in enumerate(self._pieces)}
        # Strings come first, so that a cell cannot pass for a placeholder.
        return re.sub(rf'"(?:[^"\\]|\\.)*+"|<{PLACEHOLDER}\d+>', lambda found: pieces.get(found[0], found[0]), text)


def _spans(text: str, variables: set[str]) -> Iterator[tuple[int, int]]:
    """Where the pieces are. At one that is broken it stops, and the parser then reports that."""
    try:
        tokens = list(_paired(text))
    except Mistake:
        return
    index = 0
    while index < len(tokens):
        first = index
        if tokens[index].upper() in _FUNCTIONS:
            index += 1
        elif tokens[index] == "<<":
            index = _past_brackets(tokens, index)
        else:
            while first <= index < len(tokens) and tokens[index] in ("~", "{|"):
                if tokens[index] == "{|":
                    index = _past_brackets(tokens, index)
                else:
                    index += 2 if index + 1 < len(tokens) and tokens[index + 1].type in _TERMS else 1
        if index < first:
            return
        if index == first:
            index += 1
            continue
        variables.update(token[1:] for token in tokens[first:index] if token.type == "VARIABLE")
        yield tokens[first].start_pos or 0, (tokens[index - 1].start_pos or 0) + len(tokens[index - 1])


def _paired(text: str) -> Iterator[Token]:
    """The tokens, with the brackets of two characters as one."""
    end = 0
    for token in tokenize(text, {}):
        start = token.start_pos or 0
        if start >= end:
            pair = text[start : start + 2]
            is_pair = len(token) == 1 and pair in _NESTING
            end = start + 2 if is_pair else 0
            yield Token("BRACKET", pair, start) if is_pair else token


def _past_brackets(tokens: list[Token], first: int) -> int:
    """-1 if they do not close, or could hide a pattern such as SERVICE."""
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
