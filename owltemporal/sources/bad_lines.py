"""Leaves out the bad lines of a document, where that cannot change what the others say."""

import re

from pyoxigraph import RdfFormat, parse

from owltemporal.sources.syntax_errors import BadSyntax

MOST_BAD_STATEMENTS = 100  # of Turtle or TriG, which is parsed again after each

_BLOCK = 1_000
_NOT_STRUCTURE = re.compile(rb""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|<[^<>\s]*>|\\.|#.*""")
_DIRECTIVE = re.compile(rb"\s*@?(?:prefix|base)\s", re.IGNORECASE)


def without_bad_lines(data: bytes, format: RdfFormat, base: str) -> tuple[bytes, list[int]]:
    """The document with such lines emptied, and their numbers."""
    lines = data.splitlines()
    if format == RdfFormat.N_QUADS:
        blocks = [n for n in range(0, len(lines), _BLOCK) if _failure(lines[n : n + _BLOCK], format, base)]
        suspects = (n for first in blocks for n in range(first, min(first + _BLOCK, len(lines))))
        bad = [n for n in suspects if _failure([lines[n]], format, base)]
        for number in bad:
            lines[number] = b""
    else:
        bad = _empty_bad_statements(lines, base)
    return b"\n".join(lines), sorted(number + 1 for number in bad)


def _failure(lines: list[bytes], format: RdfFormat, base: str) -> BadSyntax | None:
    try:
        for _ in parse(b"\n".join(lines), format, base_iri=base):
            pass
    except SyntaxError as error:
        return BadSyntax.from_oxigraph(error)
    return None


def _empty_bad_statements(lines: list[bytes], base: str) -> list[int]:
    """Oxigraph can carry on after an error, but may then put triples in the wrong graph, and so at the wrong time."""
    bad: list[int] = []
    for _ in range(MOST_BAD_STATEMENTS + 1):
        if (failure := _failure(lines, RdfFormat.TRIG, base)) is None:
            return bad
        first = last = min(failure.line or 1, len(lines)) - 1
        while first > 0 and not _ends_a_statement(lines[first - 1]):
            first -= 1
        while last < len(lines) - 1 and not _ends_a_statement(lines[last]):
            last += 1
        numbers = [number for number in range(first, last + 1) if lines[number].strip()]
        statement = [lines[number] for number in numbers]
        braces = re.sub(rb"[^{}]", b"", b"".join(map(_structure, statement)))
        is_bounded = not braces.replace(b"{}", b"") and not any(b'"""' in line or b"'''" in line for line in statement)
        if not statement or not is_bounded or any(map(_DIRECTIVE.match, statement)):
            failure.remedy = "Correct this line. It cannot be skipped, because that could change what others say."
            raise failure
        for number in numbers:
            lines[number] = b""
        bad += numbers
    assert failure is not None
    failure.remedy = f"More than {MOST_BAD_STATEMENTS} statements are bad, which is too many to skip. Correct them."
    raise failure


def _structure(line: bytes) -> bytes:
    return _NOT_STRUCTURE.sub(b" ", line).rstrip()


def _ends_a_statement(line: bytes) -> bool:
    structure = _structure(line)
    return bool(structure.endswith((b".", b"{", b"}")) or _DIRECTIVE.match(line))
