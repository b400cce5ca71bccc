"""Axioms and expressions as one line of text, close to the Manchester syntax, for messages and explanations."""

import re
from collections.abc import Iterable

from pyoxigraph import BlankNode, Literal, NamedNode

from owltemporal.core.namespaces import XSD, Prefixes
from owltemporal.owl import axioms as ax
from owltemporal.owl.axioms import Node
from owltemporal.sparql.algebra import Rule
from owltemporal.sparql.writer import write_rule

_Part = Node | BlankNode | Literal

_COMPARISONS = {
    XSD.minInclusive: ">=",
    XSD.minExclusive: ">",
    XSD.maxInclusive: "<=",
    XSD.maxExclusive: "<",
}
_NEEDS_PARENTHESES = (
    ax.And | ax.Or | ax.Not | ax.Some | ax.Only | ax.HasValue | ax.HasSelf | ax.Cardinality
    | ax.DataAnd | ax.DataOr | ax.DataNot | ax.Temporal
)  # fmt: skip
_STRING_OR_IRI = re.compile(r'"(?:[^"\\]|\\.)*"|<([^<>\s]+)>')


def render(node: Node, prefixes: Prefixes) -> str:
    """An axiom or expression as text, such as `:Parent EquivalentTo :hasChild some :Person`."""
    return _Writer(prefixes).text(node)


class _Writer:
    def __init__(self, prefixes: Prefixes) -> None:
        self._prefixes = prefixes

    def text(self, node: _Part) -> str:
        if isinstance(node, NamedNode | BlankNode | Literal):
            return self._prefixes.shorten(node)
        if isinstance(node, ax.Role):
            return f"inverse {self.text(node.name)}" if node.inverted else self.text(node.name)
        if isinstance(node, ax.Axiom):
            return self._axiom(node)
        return self._expression(node)

    def _operand(self, node: _Part) -> str:
        return f"({self.text(node)})" if isinstance(node, _NEEDS_PARENTHESES) else self.text(node)

    def _listed(self, nodes: Iterable[_Part]) -> str:
        return ", ".join(map(self.text, nodes))

    def _axiom(self, axiom: ax.Axiom) -> str:
        text = self.text
        match axiom:
            case ax.SubClass():
                return f"{text(axiom.sub)} SubClassOf {text(axiom.sup)}"
            case ax.EquivalentProperties(ax.Role(_, False) as first, ax.Role(second, True)):
                return f"{text(first)} InverseOf {text(second)}"
            case ax.EquivalentClasses(NamedNode() as name, meaning) if ax.is_private(name):
                return f"Asked for: {text(meaning)}"
            case ax.EquivalentClasses() | ax.EquivalentProperties():
                return f"{text(axiom.first)} EquivalentTo {text(axiom.second)}"
            case ax.DisjointClasses():
                return f"DisjointClasses: {self._listed(axiom.members)}"
            case ax.SubProperty():
                return f"{' o '.join(map(text, axiom.chain))} SubPropertyOf {text(axiom.sup)}"
            case ax.PropertyInclusion():
                return f"{text(axiom.sub)} SubPropertyOf {text(axiom.sup)}"
            case ax.TimeStarts():
                return "TimeFlow: Naturals"
            case ax.DisjointProperties():
                return f"DisjointProperties: {self._listed(axiom.members)}"
            case ax.Domain():
                return f"{text(axiom.role)} Domain {text(axiom.domain)}"
            case ax.Range():
                return f"{text(axiom.role)} Range {text(axiom.range)}"
            case ax.Characteristic():
                return f"{axiom.trait.value}: {text(axiom.role)}"
            case ax.Key():
                return f"{text(axiom.owner)} HasKey {self._listed(axiom.roles)}"
            case ax.Rigid():
                return f"Rigid: {text(axiom.name)}"
            case ax.Same():
                return f"{text(axiom.first)} SameAs {text(axiom.second)}"
            case ax.Different():
                return f"DifferentIndividuals: {self._listed(axiom.members)}"
            case ax.AssertedClass():
                return f"Type: {text(axiom.expression)}"
            case ax.NegativeAssertion():
                return f"not ({text(axiom.subject)} {text(axiom.role)} {text(axiom.value)})"
            case ax.Rule() if axiom.is_swrl:
                return _STRING_OR_IRI.sub(self._shortened, axiom.swrl)
            case ax.Rule():
                return f"{write_rule(Rule(axiom.body, axiom.head), self._prefixes)}  # {axiom.place}"
            case ax.Unread():
                return _STRING_OR_IRI.sub(self._shortened, axiom.text)

    def _shortened(self, match: re.Match[str]) -> str:
        """An IRI in the text of an unread axiom, written with a prefix. A string stays as it is."""
        try:
            return self.text(NamedNode(match[1])) if match[1] else match[0]
        except ValueError:  # a leniently parsed file can hold IRIs that are not valid
            return match[0]

    def _expression(self, node: ax.Class | ax.DataRange) -> str:
        match node:
            case ax.And() | ax.DataAnd():
                return " and ".join(map(self._operand, node.operands))
            case ax.Or() | ax.DataOr():
                return " or ".join(map(self._operand, node.operands))
            case ax.Not() | ax.DataNot():
                return f"not {self._operand(node.operand)}"
            case ax.OneOf():
                return f"{{{self._listed(node.individuals)}}}"
            case ax.DataOneOf():
                return f"{{{self._listed(node.values)}}}"
            case ax.Some():
                return f"{self.text(node.role)} some {self._operand(node.filler)}"
            case ax.Only():
                return f"{self.text(node.role)} only {self._operand(node.filler)}"
            case ax.HasValue():
                return f"{self.text(node.role)} value {self.text(node.value)}"
            case ax.HasSelf():
                return f"{self.text(node.role)} Self"
            case ax.Temporal():
                meanwhile = "" if node.meanwhile is None else f"{self._operand(node.meanwhile)} "
                return f"{meanwhile}{node.tense.value} {self._operand(node.operand)}"
            case ax.Cardinality():
                return self._cardinality(node)
            case ax.Datatype():
                facets = ", ".join(f"{self._facet(facet)} {self.text(value)}" for facet, value in node.facets)
                return self.text(node.name) + (f"[{facets}]" if facets else "")
            case NamedNode():
                return self.text(node)

    def _facet(self, facet: NamedNode) -> str:
        return _COMPARISONS.get(facet) or self.text(facet).removeprefix("xsd:").removeprefix("rdf:")

    def _cardinality(self, node: ax.Cardinality) -> str:
        if node.minimum == node.maximum:
            bounds = f"exactly {node.minimum}"
        elif node.maximum is None:
            bounds = f"min {node.minimum}"
        else:
            bounds = f"min {node.minimum} max {node.maximum}".removeprefix("min 0 ")
        filler = "" if node.filler is None else f" {self._operand(node.filler)}"
        return f"{self.text(node.role)} {bounds}{filler}"
