"""The classes that can have no member at any time."""

from collections.abc import Sequence

from pyoxigraph import BlankNode, NamedNode

from owltemporal.models.deciding import Decider, Outcome
from owltemporal.models.theory import Statement
from owltemporal.ontology import axioms as owl
from owltemporal.shrinking import smallest


def empty_classes(
    decider: Decider, classes: Sequence[NamedNode]
) -> tuple[dict[NamedNode, list[owl.Axiom]], list[NamedNode]]:
    """Those that are empty, each with a smallest set of axioms; and those for which it is undecided."""
    if decider.decide([Statement(name, number, None, 0, 0) for number, name in enumerate(classes)]) == Outcome():
        return {}, []
    outcomes = {name: _with_member(decider, name) for name in classes}

    def blamed(name: NamedNode) -> list[owl.Axiom]:
        return smallest(decider.axioms, lambda some: _with_member(decider.with_axioms(some), name).refuted is not None)

    empty = {name: blamed(name) for name, outcome in outcomes.items() if outcome.refuted is not None}
    return empty, [name for name, outcome in outcomes.items() if outcome.doubt]


def _with_member(decider: Decider, name: NamedNode) -> Outcome:
    outcome = decider.decide([Statement(name, 0, None, 0, 0)])
    if outcome.refuted is None or not (decider.theory.has_start and decider.theory.is_temporal):
        return outcome
    # Where time has a start, one point is not as good as another.
    node = BlankNode()
    ever = owl.AssertedClass(node, owl.Temporal(owl.Tense.SOMETIME_FUTURE, name))
    return decider.with_axioms([*decider.axioms, ever]).decide([Statement(node, 0, None, 0, 0)])
