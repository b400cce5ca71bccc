"""The parse tree that Lark gives, and mistakes that point into it."""

from collections.abc import Iterator
from typing import Any, Protocol

from lark import Token


class Branch(Protocol):
    """A rule of the grammar. Which children it has is fixed there, beyond what types can say."""

    data: str
    children: list[Any]


Syntax = Branch | Token


def kind(node: Syntax) -> str:
    """The name of a rule, in lower case, or of a terminal, in upper case."""
    return node.type if isinstance(node, Token) else node.data


def parts(branch: Branch) -> dict[str, Any]:
    """The children by kind, for rules in which each kind stands at most once."""
    return {kind(child): child for child in branch.children}


def tokens(node: Syntax) -> Iterator[Token]:
    pending = [node]
    while pending:
        current = pending.pop()
        if isinstance(current, Token):
            yield current
        else:
            pending.extend(reversed(current.children))


class Mistake(Exception):
    """What is wrong and where. The parser turns it into a QuerySyntaxError that shows the line."""

    def __init__(self, message: str, place: Syntax, hint: str | None = None) -> None:
        super().__init__(message)
        covered = list(tokens(place))
        self.message = message
        self.hint = hint
        self.start = (covered[0].start_pos or 0) if covered else 0
        self.end = (covered[-1].start_pos or 0) + len(covered[-1]) if covered else 0


class Excess(Mistake):
    """A place where the query passes a limit. The parser turns it into a LimitError."""
