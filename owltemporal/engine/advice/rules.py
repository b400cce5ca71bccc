"""Advice on rules: those that read a class or a property which no source has, and no rule concludes."""

from collections.abc import Iterable, Iterator

from owltemporal.core.algorithms import reachable
from owltemporal.core.namespaces import OWL
from owltemporal.engine.advice.names import suggestion_for
from owltemporal.engine.state import Overlay
from owltemporal.owl.axioms import Rule
from owltemporal.reasoning.rules import CONTRADICTION, Predicate, axioms_of, named_class, named_property
from owltemporal.sources.fact_source import absent_names


def idle_rules(overlay: Overlay, goals: Iterable[Predicate] | None = None) -> Iterator[str]:
    """A notice for each such name in a rule that the goals or a constraint depend on; with no goals, in any rule."""
    if not overlay.reasoner.program.has_stated_rules:
        return
    rules = [axiom for axiom in overlay.ontology.axioms if isinstance(axiom, Rule) and not axiom.is_swrl]
    read = {rule: [*map(named_class, rule.classes), *map(named_property, rule.properties)] for rule in rules}
    concluded = {name for rule in rules for name in rule.concluded}
    asked = {one for own in read.values() for one in own if one.name not in concluded and one.name not in OWL}
    unstated = sorted({predicate.name for predicate in asked - overlay.facts.stated(asked)}, key=str)
    if not unstated or not (absent := set(absent_names(overlay.dataset.source, unstated))):
        return
    if goals is not None:
        program = overlay.reasoner.program
        below = reachable([*goals, CONTRADICTION], overlay.reasoner.sources)
        used = axioms_of(tuple(rule.origin for predicate in below for rule in program.rules.get(predicate, ())))
        rules = [rule for rule in rules if rule in used]
    naming = overlay.naming()
    for rule in rules:
        for predicate in (predicate for predicate in read[rule] if predicate.name in absent):
            is_needed = any(predicate.name in (triple.predicate, triple.object) for triple in rule.needed_triples)
            effect = "can never fire" if is_needed else "has a part that can never match"
            yield (
                f"The rule at {rule.place} {effect}: the {'class' if predicate.arity == 1 else 'property'} "
                f"{naming.prefixes.shorten(predicate.name)} occurs nowhere else in the ontology or the data."
                f"{suggestion_for(overlay, predicate, naming, absent)}"
            )
