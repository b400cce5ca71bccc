"""Triple syntax to triples: abbreviations are spelled out (section 4.2), and paths are kept."""

from lark import Token
from pyoxigraph import BlankNode, NamedNode, Variable

from owltemporal.namespaces import RDF
from owltemporal.sparql import algebra
from owltemporal.sparql.messages import quote
from owltemporal.sparql.syntax import Branch, Mistake, Syntax, kind
from owltemporal.sparql.terms import Terms


class TripleBuilder:
    """Collects the triples of one basic pattern, or of one part of a CONSTRUCT template."""

    def __init__(self, terms: Terms, owners: "dict[BlankNode, TripleBuilder] | None") -> None:
        """`owners` says which basic pattern each label belongs to. It is None in a template."""
        self.triples: list[algebra.Triple] = []
        self._terms = terms
        self._owners = owners

    def add(self, block: Branch) -> None:
        for same_subject in block.children:
            subject, *properties = same_subject.children
            self._describe(self._node(subject), properties)

    def _describe(self, subject: algebra.Term, properties: list[Branch]) -> None:
        for property_ in properties:
            verb, *objects = property_.children
            predicate = self._terms.variable(verb) if kind(verb) == "VARIABLE" else self._path(verb)
            if self._owners is None and not isinstance(predicate, NamedNode | Variable):
                raise Mistake("a CONSTRUCT template cannot hold a property path", property_)
            for object_ in objects:
                # A triple goes before those nested in its object, so variables keep their written order.
                position = len(self.triples)
                triple = algebra.Triple(subject, predicate, self._node(object_))
                self.triples.insert(position, triple)

    def _node(self, node: Syntax) -> algebra.Term:
        if isinstance(node, Token):
            if node.type == "VARIABLE":
                return self._terms.variable(node)
            return self._labelled(node) if node.type == "BLANK_NODE" else self._terms.constant(node)
        match node.data:
            case "anonymous" | "property_list":
                subject = self._terms.fresh()
                self._describe(subject, node.children)
                return subject
            case "nil" | "collection":
                cells: list[algebra.Term] = [*(self._terms.fresh() for _ in node.children), RDF.nil]
                for index, member in enumerate(node.children):
                    self.triples.append(algebra.Triple(cells[index], RDF.first, self._node(member)))
                    self.triples.append(algebra.Triple(cells[index], RDF.rest, cells[index + 1]))
                return cells[0]
        return self._terms.literal(node)

    def _labelled(self, token: Token) -> BlankNode:
        node = self._terms.blank_node(token)
        if self._owners is not None and self._owners.setdefault(node, self) is not self:
            hint = f"A blank node is local to its basic pattern. To join the two, use a variable: ?{token[2:40]}"
            raise Mistake(f"the blank node {quote(token)} is used in two basic patterns", token, hint)
        return node

    def _path(self, node: Syntax) -> algebra.Path:
        if isinstance(node, Token):
            return self._terms.iri(node)
        match node.data:
            case "path":
                return algebra.AlternativePath(tuple(map(self._path, node.children)))
            case "path_sequence":
                return algebra.SequencePath(tuple(map(self._path, node.children)))
            case "path_inverse":
                return algebra.InversePath(self._path(node.children[0]))
            case "path_repeat":
                return algebra.RepeatedPath(self._path(node.children[0]), node.children[1].value)
            case "path_negated":
                return self._negated(node)
        return RDF.type

    def _negated(self, node: Branch) -> algebra.Path:
        """Section 18.2.2.3: the forward and the inverse members make a set each."""
        forward = [member for member in node.children if kind(member) != "excluded_inverse"]
        inverse = [member.children[0] for member in node.children if kind(member) == "excluded_inverse"]
        forwards = algebra.NegatedPath(tuple(map(self._terms.iri, forward)))
        backwards = algebra.InversePath(algebra.NegatedPath(tuple(map(self._terms.iri, inverse))))
        if not inverse:
            return forwards
        return algebra.AlternativePath((forwards, backwards)) if forward else backwards
