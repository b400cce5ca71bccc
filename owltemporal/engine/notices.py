"""Why the rows of a query may be too few. The notices about a query's likely mistakes are in `advice`."""

from collections.abc import Iterable
from dataclasses import replace

from owltemporal.core.algorithms import reachable
from owltemporal.core.incompleteness import Incompleteness
from owltemporal.engine.query_classes import unentailed_patterns
from owltemporal.engine.state import Overlay, State
from owltemporal.owl.axioms import PropertyInclusion
from owltemporal.planning import plan as p
from owltemporal.reasoning.beyond_rules import search_for
from owltemporal.reasoning.incompleteness import omissions_affecting
from owltemporal.reasoning.rules import CONTRADICTION, Omission, Predicate
from owltemporal.repairs.conflicts import Preference
from owltemporal.sparql import algebra as a


def incompleteness_of(overlay: Overlay, query: a.Query, planned: p.Plan) -> Incompleteness:
    """Why the plan's rows may be too few. It is asked after they are evaluated, as that can run into limits."""
    goals = p.predicates(planned)
    if query.form == "DESCRIBE" or any(isinstance(node, p.AnyTriple) for node in p.nodes(planned)):
        goals += [given for omission in overlay.reasoner.program.omissions for given in omission.gives]
    inexact = [node.why_inexact for node in p.nodes(planned) if isinstance(node, p.Certain) and node.why_inexact]
    if gaps := overlay.reasoner.hierarchy_gaps:
        from owltemporal.reasoning.verdicts import describe_gap

        inexact.append(describe_gap(gaps[0], overlay.render))
    inexact += unentailed_patterns(query, overlay.prefixes)
    undecided = tuple(dict.fromkeys([*inexact, *overlay.undecided]))
    return Incompleteness(omitted_for(overlay, goals), undecided, overlay.dataset.missing_imports)


def omitted_for(overlay: Overlay, goals: list[Predicate]) -> tuple[tuple[str, str], ...]:
    """The axioms that are not used in full and could change what holds of the goals, with the reasons."""
    return describe_omissions(overlay.state, omissions_for(overlay, goals))


def omissions_for(overlay: Overlay, goals: list[Predicate]) -> list[Omission]:
    """The omissions that could affect the goals, less those that the search for models has made up for."""
    reasoner, search = overlay.reasoner, overlay.reasoner.search
    omissions = omissions_affecting(reasoner, goals, overlay.facts.stated)
    if search is None:
        return omissions
    needed = reachable(goals, reasoner.sources)
    if search.is_exact or not any(one == CONTRADICTION or one.name in search.names for one in needed):
        return [omission for omission in omissions if omission.axiom not in search.axioms or not omission.gives]
    if search.doubts:
        why = min(doubt.reason for doubt in search.doubts)
    else:
        why = f"It cannot be decided together with `{overlay.render(search.weakened[0])}`."
    return [*omissions, *(replace(one, reason=f"{one.reason}. {why.rstrip('.')}") for one in search.omissions)]


def left_out(state: State, omissions: Iterable[Omission]) -> tuple[tuple[str, str], ...]:
    """As `describe_omissions`, without the axioms that a search for models decides whatever the facts are."""
    from owltemporal.reasoning.satisfiability import reads_top

    whole, omissions = state.compiled.whole, list(omissions)
    if not any(isinstance(o.axiom, PropertyInclusion) or reads_top(o.axiom) for o in whole.omissions):
        return describe_omissions(state, omissions)
    search = search_for(whole.reasoner(), set)
    decided = search.axioms if search is not None and search.decider.is_complete else {}
    return describe_omissions(state, (omission for omission in omissions if omission.axiom not in decided))


def uncounted_rows(overlay: Overlay) -> list[str]:
    """The notice that a majority is one of graphs, where it might have been one of rows."""
    if Preference.MAJORITY not in overlay.preference.criteria or not overlay.dataset.source.has_lost_rows:
        return []
    return [
        "For what a store took in while it had format 1, the majority counts graphs, as that format keeps no rows of "
        "tables. To count rows, load the tables into a new store."
    ]


def describe_omissions(state: State, omissions: Iterable[Omission]) -> tuple[tuple[str, str], ...]:
    """Each omitted axiom as text, with its reason, in a fixed order."""
    reasons = {omission.axiom: omission.reason for omission in omissions}
    return tuple(sorted((state.render(axiom), reason) for axiom, reason in reasons.items()))
