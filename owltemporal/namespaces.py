"""The vocabularies that owltemporal understands: `OWL.Thing` is a term, `OWL.base` its namespace."""

from pyoxigraph import NamedNode


class Namespace:
    def __init__(self, base: str) -> None:
        self.base = base

    def __getitem__(self, name: str) -> NamedNode:
        return NamedNode(self.base + name)

    def __getattr__(self, name: str) -> NamedNode:
        if name.startswith("__"):
            raise AttributeError(name)
        term = self.__dict__[name] = self[name]
        return term

    def __contains__(self, term: object) -> bool:
        return isinstance(term, NamedNode) and term.value.startswith(self.base)


OT = Namespace("https://w3id.org/owltemporal#")
OWL = Namespace("http://www.w3.org/2002/07/owl#")
RDF = Namespace("http://www.w3.org/1999/02/22-rdf-syntax-ns#")
RDFS = Namespace("http://www.w3.org/2000/01/rdf-schema#")
XSD = Namespace("http://www.w3.org/2001/XMLSchema#")

STANDARD_PREFIXES = {"ot": OT.base, "owl": OWL.base, "rdf": RDF.base, "rdfs": RDFS.base, "xsd": XSD.base}
