"""What another library's object held when it was read."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pyoxigraph import NamedNode

_PREFIX = re.compile(r"([A-Za-z]([A-Za-z0-9_.-]*[A-Za-z0-9_-])?)?")


@dataclass(frozen=True)
class Copy:
    name: str
    quads: bytes
    """Valid N-Quads. Its blank node labels are kept, so that results can be matched with the object's own nodes."""

    prefixes: dict[str, str]


def usable_prefixes(bindings: Iterable[tuple[object, object]]) -> dict[str, str]:
    """Other libraries bind any text to any text, but only some of that can be written in a query."""
    usable = {}
    for prefix, base in bindings:
        if _PREFIX.fullmatch(str(prefix)):
            try:
                usable[str(prefix)] = NamedNode(str(base)).value
            except ValueError:
                continue
    return usable
