"""The part of an ontology that its Boolean property inclusions can reach.

The rest shares no name with it. Both then have models that can be made as large as one likes and laid over each
other, unless a list of individuals limits how many things there are.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

from owltemporal.graphs import reachable
from owltemporal.ltl import formulas as f
from owltemporal.models.clauses import CONSTANT_PROPERTIES, inclusions_in
from owltemporal.models.inclusion_kinds import inclusion_kind
from owltemporal.namespaces import OWL
from owltemporal.ontology import axioms as owl
from owltemporal.ontology.coverage import omissions_affecting
from owltemporal.ontology.reasoner import Reasoner
from owltemporal.ontology.rules import CONTRADICTION, Omission, Predicate
from owltemporal.ontology.signature import names, walk
from owltemporal.ontology.temporal_form import holds_unaided


def unsettled_inclusions(
    reasoner: Reasoner, stated_among: Callable[[Iterable[Predicate]], set[Predicate]]
) -> list[Omission]:
    """The omissions that a search for models may settle."""
    ontology = reasoner.ontology
    reasoner.prepare([CONTRADICTION])
    omissions = reasoner.program.omissions
    found = [o for o in omissions if _is_beyond_rules(o.axiom) and (o.defines is None or stated_among([o.defines]))]
    if any(isinstance(omission.axiom, owl.PropertyInclusion) and omission not in found for omission in omissions):
        # Core inclusions are Krom ones too, so what the rules leave open about them can be decided here.
        affecting = omissions_affecting(reasoner, [CONTRADICTION], stated_among)
        left_open = [omission for omission in affecting if isinstance(omission.axiom, owl.PropertyInclusion)]
        kind = inclusion_kind(connected_axioms(ontology, (omission.axiom for omission in left_open)))
        if kind is not None and kind.shape == "core":
            found += left_open
    return found


def _is_beyond_rules(axiom: owl.Axiom) -> bool:
    if OWL.topObjectProperty in names(axiom):
        return True
    return any(not f.is_horn(formula) or not holds_unaided(formula) for formula in inclusions_in(axiom))


def connected_axioms(ontology: owl.Ontology, seeds: Iterable[owl.Axiom]) -> list[owl.Axiom]:
    users: defaultdict[Hashable, list[owl.Axiom]] = defaultdict(list)
    for axiom in ontology.axioms:
        for name in names(axiom).difference(CONSTANT_PROPERTIES):
            users[name].append(axiom)
    limiting = [axiom for axiom in ontology.axioms if any(isinstance(part, owl.OneOf) for part in walk(axiom))]
    found = reachable([*seeds, *limiting], lambda axiom: (user for n in names(axiom) for user in users.pop(n, ())))
    return [axiom for axiom in ontology.axioms if axiom in found]
