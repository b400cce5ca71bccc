"""The whole query: its form, and a comment that says what it assumes."""

import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from pyoxigraph import Literal, NamedNode

from owltemporal.errors import UnsupportedError
from owltemporal.ontology.rules import Origin
from owltemporal.rewriting import plan as p
from owltemporal.rewriting.building import VOLATILE
from owltemporal.rewriting.standalone.atoms import Atoms
from owltemporal.rewriting.standalone.clock import MOST_GRID_POINTS, Clock, Span
from owltemporal.rewriting.standalone.dating import Dating
from owltemporal.rewriting.standalone.definitions import Definitions
from owltemporal.rewriting.standalone.facts import Facts
from owltemporal.rewriting.standalone.rulebook import Rulebook
from owltemporal.rewriting.standalone.tables import NEVER_BOUND
from owltemporal.rewriting.standalone.text import braces, finish, without_data
from owltemporal.rewriting.standalone.translator import Translator, modifiers
from owltemporal.sparql import algebra as a
from owltemporal.sparql.traversal import walk
from owltemporal.sparql.writer import write_pattern

_WHY_NOT = {
    "ar": "Whether a row holds in every repair is coNP-hard in the size of the data, and a fixed SPARQL query "
    "runs in polynomial time.",
    "brave": "Whether a temporal query holds in some repair can be NP-hard in the size of the data, and a fixed SPARQL "
    "query runs in polynomial time.",
    "all": "It includes ar, which is coNP-hard in the size of the data, and a fixed SPARQL query runs in "
    "polynomial time.",
}


@dataclass(frozen=True)
class Setting:
    """What the query is told of the store, none of which is a fact."""

    dating: Dating
    size: int  # of the timeline now
    dating_properties: Collection[NamedNode]
    allows_union: bool  # whether a query can tell this default graph from the union of all graphs
    remarks: Sequence[str]
    show_axioms: Callable[[Origin], str]


def require_rewritable(query: a.Query, semantics: str, *, has_priorities: bool) -> None:
    if semantics in _WHY_NOT:
        reason = f"under {semantics}. {_WHY_NOT[semantics]} Use classical or iar"
    elif semantics == "iar" and has_priorities:
        reason = (
            "under iar when facts are ranked, by ot:priority or by preferring newer ones. Whether a fact is kept "
            "then depends on chains of conflicts, which is coNP-hard in the size of the data. Drop the ranks"
        )
    elif any(isinstance(node, a.Not) for node in walk(query.body)):
        reason = (
            "for open-world NOT, since ruling a pattern out takes a search for a model. To ask for what is not known "
            "to hold, use FILTER NOT EXISTS"
        )
    elif query.form == "DESCRIBE":
        reason = "for DESCRIBE, since each store decides for itself what a description is. Use CONSTRUCT"
    elif any(item.time is not None for item in query.template):
        reason = "for AT in a CONSTRUCT template, since SPARQL 1.1 cannot construct named graphs. Use SELECT"
    elif query.default_graphs or query.named_graphs:
        reason = "with FROM, since a store would merge those graphs and hide their times. Leave it out"
    else:
        return
    raise UnsupportedError(f"There is no standalone query {reason}, or let owltemporal answer the query.")


def standalone_query(
    query: a.Query, plan: p.Arrange, rulebook: Rulebook, semantics: str, at: Literal | None, setting: Setting
) -> str:
    """`at` is None for the last time point, whichever that is when the query runs."""
    clock = Clock(setting.dating)
    representatives = rulebook.reasoner.program.representatives
    facts = Facts(clock.graphs, representatives, setting.dating_properties, setting.allows_union)
    atoms = Atoms(Definitions(rulebook, setting.show_axioms), facts, clock, drops_conflicts=semantics == "iar")
    rows = Translator(atoms, clock).at(plan.plan, Span(point="LAST" if at is None else at))
    if clock.counts_out_grid and setting.size > MOST_GRID_POINTS // 2:
        raise UnsupportedError(
            f"A standalone query lists the points of the timeline, {MOST_GRID_POINTS // 2:,} at most, and this one "
            f"has {setting.size:,}. Use a longer step."
        )
    _require_single_draws(plan, rows.text)

    head = f"SELECT {'DISTINCT ' * (plan.tally is None)}{' '.join(plan.columns) or NEVER_BOUND}"
    text = f"{head} WHERE {braces(rows.text)} {modifiers(plan, plan.order)}".rstrip()
    if query.form == "ASK":
        text = f"ASK {braces(text)}"
    elif query.form == "CONSTRUCT":
        template = write_pattern(a.Basic(tuple(item.triple for item in query.template)))
        text = f"CONSTRUCT {template}\nWHERE {braces(text)}"
    base = "" if query.base is None else f"BASE <{query.base}>\n"
    return f"{_comment(semantics, _assumptions(semantics, setting, clock, text))}{base}{finish(text, query.prefixes)}\n"


def _require_single_draws(plan: p.Plan, text: str) -> None:
    """Some tables are written twice, and both copies must have the same rows."""
    formulas = [n.value if isinstance(n, p.Extend) else getattr(n, "condition", None) for n in p.nodes(plan)]
    calls = [c for f in formulas if f for c in walk(f.expression) if isinstance(c, a.Call) and c.function in VOLATILE]
    if calls:
        tallies = sum(isinstance(node, p.Stated) and node.tally is not None for node in p.nodes(plan))
        if len(re.findall(rf"\b(?:{'|'.join(VOLATILE)})\(", without_data(text))) > len(calls) + tallies:
            raise UnsupportedError(
                f"There is no standalone query: it would have to repeat the part with {calls[0].function}(), and "
                "each copy would draw other values. Move the call to the outermost SELECT."
            )


def _assumptions(semantics: str, setting: Setting, clock: Clock, text: str) -> Iterator[str]:
    yield "The ontology, with any owl:sameAs, is built in. Rewrite the query when it changes."
    if semantics == "classical":
        yield "The data must be consistent with the ontology. The query does not check that."
    else:
        yield "Facts that are in a conflict are left out. All graphs must have the same ot:priority."
    yield from setting.remarks
    if clock.counts_out_grid:
        yield f"The timeline must have no more than {MOST_GRID_POINTS // 2:,} points."
    if setting.allows_union:
        yield (
            "The default graph may be the union of all graphs. Such a store cannot show that a triple of a dated "
            "graph is also timeless, so state that in a named graph with no time."
        )
    else:
        yield "The default graph must not be the union of all graphs."
    if semantics == "iar" or "isLiteral(" in without_data(text):
        yield "Literals are compared by the store, so they must be well formed and of XSD datatypes that it knows."


def _comment(semantics: str, assumptions: Iterator[str]) -> str:
    lines = [f"Plain SPARQL 1.1, rewritten by owltemporal under the {semantics} semantics."]
    for assumption in assumptions:
        # A store may expand \u escapes before it reads comments.
        lines += textwrap.wrap(assumption.replace("\\", "/"), 110, initial_indent="- ", subsequent_indent="  ")
    return "".join(f"# {line}\n" for line in lines)
