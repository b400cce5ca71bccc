"""Terms as people write them: with their own prefixes."""

import re
from collections.abc import Mapping

from pyoxigraph import Literal, NamedNode

from owltemporal.namespaces import STANDARD_PREFIXES, XSD

_LOCAL_NAME = re.compile(r"(\w([\w.-]*[\w-])?)?")
_BARE = {XSD.integer: r"[+-]?\d+", XSD.decimal: r"[+-]?\d*\.\d+", XSD.boolean: "true|false"}


class Prefixes:
    def __init__(self, declared: Mapping[str, str] | None = None) -> None:
        self.declared = {**STANDARD_PREFIXES, **(declared or {})}
        self._longest_first = sorted(self.declared.items(), key=lambda item: (-len(item[1]), item[0]))

    def shorten(self, term: object) -> str:
        """The shortest Turtle spelling of a pyoxigraph term."""
        if isinstance(term, NamedNode):
            for prefix, base in self._longest_first:
                if term.value.startswith(base) and _LOCAL_NAME.fullmatch(term.value, len(base)):
                    return f"{prefix}:{term.value[len(base) :]}"
        elif isinstance(term, Literal) and term.language is None and term.datatype != XSD.string:
            if term.datatype in _BARE and re.fullmatch(_BARE[term.datatype], term.value):
                return term.value
            return f"{Literal(term.value)}^^{self.shorten(term.datatype)}"
        return str(term)
