"""Says where a document is broken, and what to do about it."""

import re
from itertools import islice

from owltemporal.decoding import NAME_THE_ENCODING
from owltemporal.errors import InputError
from owltemporal.sources.documents import Content

_WIDTH = 100
_REMEDIES = (
    (
        r"prefix \S* ?has not been declared|undefined prefix",
        "Declare the prefix above its first use, or correct its spelling.",
    ),
    (r"UTF-8", NAME_THE_ENCODING),
    (r"Invalid IRI|IRI code point", "Percent-encode such characters in IRIs: a space is %20."),
    (r"Unexpected end|no element found|unclosed token", "Check whether the file was cut short."),
    (r"dot is expected|followed by a dot", "Check for a missing '.', ';' or ',' just before this place."),
    (r"Line jumps", 'Close the string, or put text of several lines between """ marks.'),
)


class BadSyntax(Exception):
    """A parser's complaint. `line` and `column` count from 1."""

    def __init__(
        self, problem: str, line: int | None = None, column: int | None = None, remedy: str | None = None
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.line = line
        self.column = column
        self.remedy = remedy

    @classmethod
    def at(cls, problem: str, data: bytes, offset: int, remedy: str | None = None) -> "BadSyntax":
        before = data[data.rfind(b"\n", 0, offset) + 1 : offset].decode(errors="replace")
        return cls(problem, data.count(b"\n", 0, offset) + 1, len(before) + 1, remedy)

    @classmethod
    def from_oxigraph(cls, error: SyntaxError) -> "BadSyntax":
        problem = re.sub(r"^Parser error (?:at|between) line [^:]*: ", "", error.msg)
        return cls(problem, error.lineno, error.offset)

    def explained(self, name: str, content: Content, syntax: str) -> InputError:
        remedy = self.remedy or next(
            (remedy for pattern, remedy in _REMEDIES if re.search(pattern, self.problem)),
            f"Correct the file and load it again. It was read as {syntax}.",
        )
        problem = _printable(self.problem[:300]).rstrip(". ")
        if self.line is None:
            return InputError(f"{name}: {problem}.\n{remedy}")
        column = self.column or 1
        with content.open() as file:
            line = next(islice(file, self.line - 1, None), b"").rstrip(b"\r\n")
        text = line.decode(errors="replace")
        if text.encode() != line:
            remedy = f"This line is not UTF-8. {NAME_THE_ENCODING}"
        excerpt = _excerpt(text, column)
        return InputError(f"{name}, line {self.line}, column {column}: {problem}.\n{excerpt}\n{remedy}")


def _excerpt(line: str, column: int) -> str:
    start = max(0, column - 1 - _WIDTH * 2 // 3) if len(line) > _WIDTH else 0
    before, after = "…" if start else "", "…" if len(line) > start + _WIDTH else ""
    shown = _printable(line[start : start + _WIDTH])
    return f"    {before}{shown}{after}\n    {' ' * (len(before) + min(column - 1 - start, len(shown)))}^"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
