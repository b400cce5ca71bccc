"""The `ot:` definitions of classes and properties from others. A malformed one is an error, never left out."""

from collections.abc import Callable
from typing import Any

from pyoxigraph import NamedNode

from owltemporal.errors import InputError
from owltemporal.namespaces import OT, OWL
from owltemporal.ontology import axioms as ax
from owltemporal.ontology.manchester import render
from owltemporal.ontology.schema_triples import LABEL_FREE, SchemaTriples, Term, UnreadableError, spell

_TENSES = {OT[tense.value]: tense for tense in ax.Tense}
_CONNECTIVES = (OT.allOf, OT.anyOf)
TEMPORAL_PREDICATES = (*_TENSES, OT.meanwhile, *_CONNECTIVES)


def read_definition(triples: SchemaTriples, node: Term, read: Callable[[Term], Any], *, of_property: bool) -> Any:
    """The expression that the `ot:` triples of a node spell. `read` reads its operands."""
    stated = {p: values for p in TEMPORAL_PREDICATES if (values := triples.table(p).get(node))}
    operators = [predicate for predicate in stated if predicate != OT.meanwhile]
    has_two_operands = bool(operators) and operators[0] in (OT.until, OT.since)
    try:
        if len(operators) != 1:
            raise UnreadableError("it needs exactly one operator. Nest blank nodes to combine several")
        operator = operators[0]
        if has_two_operands != (OT.meanwhile in stated):
            raise UnreadableError("ot:until and ot:since each need an ot:meanwhile, and no other operator takes one")
        if operator in _CONNECTIVES:
            if not of_property:
                raise UnreadableError("it combines properties. For classes, use owl:intersectionOf or owl:unionOf")
            operands = tuple(sorted(map(read, stated[operator]), key=lambda operand: render(operand, LABEL_FREE)))
            return operands[0] if len(operands) == 1 else (ax.And if operator == OT.allOf else ax.Or)(operands)
        if any(len(values) != 1 for values in stated.values()):
            raise UnreadableError("an operator takes one value. Use a blank node for each")
        (operand,), (meanwhile,) = stated[operator], stated.get(OT.meanwhile, [None])
        return ax.Temporal(_TENSES[operator], read(operand), None if meanwhile is None else read(meanwhile))
    except UnreadableError as error:
        text = " ; ".join(f"{spell(p)} {', '.join(sorted(map(spell, values)))}" for p, values in stated.items())
        shown = f"{spell(node)} {text}" if isinstance(node, NamedNode) else f"[ {text} ]"
        raise InputError(f"Cannot read the temporal definition {shown}: {error}.") from None


def defines_property(triples: SchemaTriples, name: Term, is_property: Callable[[Term], bool]) -> bool:
    """Names need not be declared, so the operands may have to tell."""
    seen, pending = {name}, [name]
    while pending:
        node = pending.pop()
        if is_property(node) or any(node in triples.table(p) for p in (*_CONNECTIVES, OWL.inverseOf)):
            return True
        operands = {value for p in TEMPORAL_PREDICATES for value in triples.table(p).get(node, ())} - seen
        seen |= operands
        pending += operands
    return False


def read_time_flow(triples: SchemaTriples) -> list[ax.Axiom]:
    flows = {value for _, value in triples.pairs(OT.timeFlow)}
    if not flows <= {OT.Naturals} and flows != {OT.Integers}:
        stated = " and ".join(sorted(map(spell, flows)))
        raise InputError(f"The ot:timeFlow is {stated}. Give either ot:Naturals or ot:Integers.")
    return [ax.TimeStarts()] if flows == {OT.Naturals} else []
