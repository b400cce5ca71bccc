"""Refuses documents that nest so deeply that Oxigraph's parsers would overflow the stack."""

import re

import numpy as np

from owltemporal.errors import LimitError
from owltemporal.sources.documents import Content

MOST_JSON_LEVELS = 200
MOST_TRIPLE_LEVELS = 100

_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_TURTLE_TOKEN = re.compile(
    rb'<<|>>|\{\||\|\}|<[^<>\s]*+>|#[^\r\n]*+|\\.|"""(?:[^"\\]++|\\.|"(?!""))*+"""|"(?:[^"\\\n]++|\\.)*+"'
    rb"|'''(?:[^'\\]++|\\.|'(?!''))*+'''|'(?:[^'\\\n]++|\\.)*+'"
)
_STEPS = {b"<<": 1, b"{|": 1, b">>": -1, b"|}": -1}


def check_json_nesting(content: Content, name: str) -> None:
    brackets = np.frombuffer(_JSON_STRING.sub(b"", content.read()).translate(None, _NOT_BRACKETS), np.uint8)
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > MOST_JSON_LEVELS:
        raise too_deep(name, "objects and arrays", MOST_JSON_LEVELS)


def check_triple_nesting(content: Content, name: str) -> None:
    """Blank nodes and lists need no check: the parser does not recurse on them."""
    with content.open() as file:
        openings = sum(chunk.count(b"<<") for chunk in iter(lambda: file.read(1 << 22), b""))
    if openings <= MOST_TRIPLE_LEVELS:
        return
    depth = 0
    for token in _TURTLE_TOKEN.finditer(content.read()):
        depth = max(depth + _STEPS.get(token[0], 0), 0)
        if depth > MOST_TRIPLE_LEVELS:
            raise too_deep(name, "triple terms", MOST_TRIPLE_LEVELS)


def too_deep(name: str, what: str, most: int) -> LimitError:
    return LimitError(f"{name} nests {what} more than {most:,} levels deep. Write it in a flatter form.")
