"""The RDF vocabularies that owltemporal understands, and the prefixes that shorten IRIs for people to read."""

import re
from collections.abc import Mapping

from pyoxigraph import Literal, NamedNode, Triple


class Namespace:
    """The IRIs that start with `base`. `OWL.Thing` and `OWL["Thing"]` are one of them, and `in` tests a term."""

    def __init__(self, base: str) -> None:
        self.base = base

    def __getitem__(self, name: str) -> NamedNode:
        return NamedNode(self.base + name)

    def __getattr__(self, name: str) -> NamedNode:
        if name.startswith("__"):
            raise AttributeError(name)
        term = self[name]
        setattr(self, name, term)  # later lookups find it without coming here
        return term

    def __contains__(self, term: object) -> bool:
        return isinstance(term, NamedNode) and term.value.startswith(self.base)


OT = Namespace("https://w3id.org/owltemporal#")
OWL = Namespace("http://www.w3.org/2002/07/owl#")
RDF = Namespace("http://www.w3.org/1999/02/22-rdf-syntax-ns#")
RDFS = Namespace("http://www.w3.org/2000/01/rdf-schema#")
SWRL = Namespace("http://www.w3.org/2003/11/swrl#")
XSD = Namespace("http://www.w3.org/2001/XMLSchema#")

RESERVED_NAMESPACES = tuple(namespace.base for namespace in (OT, OWL, RDF, RDFS, SWRL, XSD))
"""Those whose classes and properties make up axioms and times, rather than facts about individuals."""

STANDARD_PREFIXES = {"ot": OT.base, "owl": OWL.base, "rdf": RDF.base, "rdfs": RDFS.base, "xsd": XSD.base}


_LOCAL_NAME = re.compile(r"(\w([\w.-]*[\w-])?)?")
# The literals that Turtle writes without quotes.
_BARE = {XSD.integer: r"[+-]?\d+", XSD.decimal: r"[+-]?\d*\.\d+", XSD.boolean: "true|false"}


class Prefixes:
    """The prefixes that the user declared, on top of the standard ones."""

    def __init__(self, declared: Mapping[str, str] | None = None) -> None:
        self.declared = {**STANDARD_PREFIXES, **(declared or {})}
        self._longest_first = sorted(self.declared.items(), key=lambda item: (-len(item[1]), item[0]))

    def shorten(self, term: object) -> str:
        """The shortest way to write a pyoxigraph term in Turtle."""
        if isinstance(term, NamedNode):
            for prefix, base in self._longest_first:
                if term.value.startswith(base) and _LOCAL_NAME.fullmatch(term.value, len(base)):
                    return f"{prefix}:{term.value[len(base) :]}"
        elif isinstance(term, Literal) and term.language is None and term.datatype != XSD.string:
            if term.datatype in _BARE and re.fullmatch(_BARE[term.datatype], term.value):
                return term.value
            return f"{Literal(term.value)}^^{self.shorten(term.datatype)}"
        elif isinstance(term, Triple):
            return f"<<( {' '.join(map(self.shorten, term))} )>>"
        return str(term)
