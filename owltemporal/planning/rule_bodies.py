"""The plan of a rule's body: that of a query for the head's variables, in which every entailed fact is one `Match`."""

from collections.abc import Sequence

from owltemporal.core.namespaces import RDF
from owltemporal.planning import plan as p
from owltemporal.planning.building import join, variable
from owltemporal.planning.optimiser import apply_pass, optimise
from owltemporal.planning.planner import plan_query
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import Argument, Predicate, unify
from owltemporal.sparql import algebra as a


def plan_body(pattern: a.Pattern, columns: Sequence[p.Column], reasoner: Reasoner) -> p.Plan:
    """A plan whose rows, cut down to `columns`, are those of the pattern. It adds its helpers to the reasoner."""
    projection = tuple(a.Projected(variable(column), variable(column)) for column in columns)
    query = a.Query("SELECT", a.Select(pattern, projection, distinct=True))
    planned = apply_pass(_by_atoms, plan_query(query, reasoner, distinct=True, bindings={}))
    assert isinstance(planned, p.Arrange)
    *_, (_, optimised) = optimise(planned)
    return optimised.plan


def _by_atoms(node: p.Plan) -> p.Plan:
    """A rule reads certain atoms. Where the ontology leaves a choice, the components record what that can miss."""
    if isinstance(node, p.Certain):
        return node.weaker
    if isinstance(node, p.AnyTriple) and node.derived:
        named = (_for_name(node.arguments, predicate) for predicate in node.derived)
        return p.Union((p.AnyTriple(node.arguments, ()), *filter(None, named)))
    return node


def _for_name(triple: tuple[Argument, Argument, Argument], predicate: Predicate) -> p.Plan | None:
    """The matches of a triple among the entailed facts of one class or property, if it can have any."""
    subject, _, object_ = triple
    names = (RDF.type, predicate.name) if predicate.arity == 1 else (predicate.name,)
    if (binding := unify(triple[1 : 1 + len(names)], names, {})) is None:
        return None
    rows = p.Rows(tuple(binding), (tuple(binding.values()),))  # type: ignore[arg-type]
    return join([p.Match(predicate.of(*(subject, object_)[: predicate.arity])), rows])
