"""A parsed query to text: its plan for people to read, or one plain SPARQL query with the same answers."""

import textwrap
from contextlib import suppress

import polars as pl
from pyoxigraph import Literal

from owltemporal.core.calendar import Duration
from owltemporal.core.incompleteness import Incompleteness
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import Prefixes
from owltemporal.core.terms import is_blank
from owltemporal.core.timeline import FOREVER, time_literal
from owltemporal.core.times import TimeKind
from owltemporal.engine.answer import plan
from owltemporal.engine.arguments import Question
from owltemporal.engine.notices import describe_omissions
from owltemporal.engine.state import Overlay
from owltemporal.errors import InconsistentError, InputError, LimitError, UnsupportedError
from owltemporal.evaluation.dependencies import Dependencies
from owltemporal.expressions.portability import differences
from owltemporal.owl import axioms as owl
from owltemporal.owl.axioms import walk
from owltemporal.owl.datatypes import value_set
from owltemporal.owl.manchester import render
from owltemporal.planning import plan as p
from owltemporal.planning.display import Display, section
from owltemporal.planning.to_sparql.query import StoreDescription, require_rewritable, standalone_query
from owltemporal.planning.to_sparql.rules import RewritableRules
from owltemporal.planning.to_sparql.time import NO_END, Dating, ListedDating, StoredDating
from owltemporal.reasoning.fragments import fragment
from owltemporal.reasoning.incompleteness import omissions_affecting
from owltemporal.reasoning.reasoner import Reasoner
from owltemporal.reasoning.rules import CONTRADICTION, EVERY_EDGE, Atom, Origin, Predicate, axioms_of
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.fact_source import FactSource
from owltemporal.sources.stores import default_graph_repeats_named

_HOW_JUDGED = {
    "classical": "If the data breaks a constraint, the query is an error. Otherwise the plan runs on all facts.",
    "iar": "The plan runs once, on the facts that every repair keeps.",
    "ar": "The plan runs once, with a condition on each contested fact. A SAT solver keeps the rows that hold in "
    "every repair.",
    "brave": "The plan runs once, with a condition on each contested fact. A SAT solver keeps the rows that hold in "
    "some repair.",
    "all": "The plan runs with a condition on each contested fact. A SAT solver keeps the rows that hold in some "
    "repair; those that hold in every repair are likely, and sure if they also follow from the uncontested facts.",
    "range": "The plan runs once, with a condition on each contested fact. Each aggregate is computed in the repairs "
    "that make it least and greatest, which are found conflict by conflict, and by MaxSAT where conflicts interact.",
}
_TEMPORAL = (p.Sometime, p.Always, p.Until, p.AtEach, p.AtPoint, p.During)
_MOST_LISTED_TIMES = 100_000


@dataclass(frozen=True)
class Rewriting:
    """The text that `KnowledgeBase.rewrite` returns, and the notices that go with it."""

    text: str
    notices: tuple[str, ...] = ()


def rewrite(overlay: Overlay, question: Question, at: object, *, standalone: bool) -> Rewriting:
    """As `KnowledgeBase.rewrite`. `at` is the time as the caller gave it, or None."""
    if standalone:
        require_rewritable(question.query, question.semantics, has_priorities=overlay.is_ranked)
        # A query for any store cannot search for models, so it has the rules alone, and says what they leave out.
        by_rules = Overlay(overlay.state, overlay.preference, overlay.state.compiled.reasoner())
        return _standalone(
            by_rules if overlay.reasoner.search else overlay, question, None if at is None else time_literal(at)
        )
    return Rewriting(_explained(overlay, question))


# For people to read


def _explained(overlay: Overlay, question: Question) -> str:
    planned, reasoner, dependencies = plan(overlay, question), overlay.reasoner, overlay.dependencies
    goals = p.predicates(planned)
    constraints, exclusions = reasoner.constraints(), reasoner.program.exclusions
    constraints = [rule for rule in constraints if all(dependencies.is_possible(a.predicate) for a in rule.body)]
    exclusions = [e for e in exclusions if _possible_sides(dependencies, e.sides) > (e.choice is None)]
    checked = [a.predicate for r in constraints for a in r.body] + [s.predicate for e in exclusions for s in e.sides]
    rules = dependencies.rules_below(goals)
    further = [rule for rule in dependencies.rules_below(checked) if rule not in rules]
    scans = dependencies.scans(goals)
    if any(isinstance(node, p.AnyTriple) for node in p.nodes(planned)):
        scans = [*scans, EVERY_EDGE]

    prefixes = Prefixes(question.query.prefixes)
    display = Display(reasoner.program, [*rules, *further, *constraints], prefixes, _ranges(reasoner, prefixes))
    timeline = overlay.dataset.timeline
    time = "before the first time point" if question.position is None else f"at {timeline.label(question.position)}"
    sections = [
        section(f"Plan, asked {time}" if timeline.dated else "Plan", display.tree(planned)),
        section("Rules that the query reaches on this data", display.rules(rules)),
        section("Queries to the store", display.scans(scans)),
        section("Constraints that this data could break", display.exclusions(exclusions) + display.rules(constraints)),
    ]
    if lasting := _lasting(overlay):
        sections.append(section("Values of snapshots that last until they are replaced", lasting))
    if further:
        sections.append(section("Further rules for finding conflicts", display.rules(further)))
    if more := [predicate for predicate in dependencies.scans(checked) if predicate not in scans]:
        sections.append(section("Further queries to the store, for finding conflicts", display.scans(more)))
    if legend := display.legend():
        sections.append(section("Helper names", legend))
    if found := fragment(reasoner.ontology):
        sections.append(section("Fragment of the class axioms", [found.name, found.promise]))
    sections.append(section(f"Semantics: {question.semantics}", textwrap.wrap(_HOW_JUDGED[question.semantics], 100)))
    return "\n\n".join(sections) + "\n"


def _lasting(overlay: Overlay) -> list[str]:
    return [f"{overlay.prefixes.shorten(f.name)} ot:lasts {f.limit or 'true'}" for f in overlay.facts.lasting.families]


def _possible_sides(dependencies: Dependencies, sides: tuple[Atom, ...]) -> int:
    return sum(dependencies.is_possible(side.predicate) for side in sides)


def _ranges(reasoner: Reasoner, prefixes: Prefixes) -> dict[object, str]:
    """The ontology's own words for each set of values that it names."""
    found: dict[object, str] = {}
    for node in (node for axiom in reasoner.ontology.axioms for node in walk(axiom)):
        if isinstance(node, owl.HasValue) and isinstance(node.value, Literal):
            node = owl.DataOneOf((node.value,))
        if isinstance(node, owl.DataRange):
            with suppress(UnsupportedError):
                values, text = value_set(node), render(node, prefixes)
                found[values] = min(text, found.get(values, text))
    return found


# For another store


def _standalone(overlay: Overlay, question: Question, at: Literal | None) -> Rewriting:
    dataset, query, semantics = overlay.dataset, question.query, question.semantics
    planned = plan(overlay, question)

    def show_axioms(origin: Origin) -> str:
        return "".join(f"\n  {axiom}" for axiom in sorted(map(overlay.render, axioms_of(origin)))[:10])

    if (conflict := overlay.state.ontology_conflict) is not None:
        raise InconsistentError(
            "The ontology contradicts itself, whatever the facts are, so no semantics has answers. "
            f"Correct one of these axioms:{show_axioms(tuple(conflict))}"
        )
    if not dataset.timeline.dated and any(isinstance(node, _TEMPORAL) for node in p.nodes(planned)):
        raise InputError(f"The query speaks of time, but no graph in the data has one. {dataset.undated_hint()}")

    if lasting := _lasting(overlay):
        raise UnsupportedError(
            f"There is no standalone query, because of {lasting[0]}: it reads the time of a fact from its graph alone. "
            "State such values in graphs with ot:from and ot:to, or ask the store through owltemporal."
        )

    def refusal(reason: str, origin: Origin) -> UnsupportedError:
        found = fragment(overlay.ontology)
        logic = f" The class axioms are in {found}." if found else ""
        return UnsupportedError(f"There is no standalone query, because {reason}.{logic}{show_axioms(origin)}")

    rewritable = RewritableRules(overlay.reasoner, refusal, overlay.facts.stated)
    dating, remark = _dating(dataset, planned)
    notices = [remark] if isinstance(dating, ListedDating) and dataset.timeline.dated else []
    caveats = _incompleteness(overlay, planned, semantics).notices("answers")
    remarks = [remark, *caveats]
    if may_differ := differences(query.body):
        remarks.append(may_differ)
    # A default graph that repeats every triple of the named ones looks just like their union.
    allows_union = not _default_graph_repeats_named(dataset.source)
    setting = StoreDescription(
        dating, dataset.timeline.size, dataset.dating_properties, allows_union, remarks, show_axioms, overlay.prefixes
    )
    return Rewriting(standalone_query(query, planned, rewritable, semantics, at, setting), (*notices, *caveats))


def _default_graph_repeats_named(source: FactSource) -> bool:
    if not source.has_rows:
        return default_graph_repeats_named(source.outline())
    # The outline of columns has no facts, and one of those nearly always settles it.
    every = (None, None, None)
    copy = source.sample(every, 1).with_columns(g=pl.lit(None, pl.String))
    return not source.statements_of(copy).is_empty() and default_graph_repeats_named(source.excerpt([every]))


def _incompleteness(overlay: Overlay, planned: p.Plan, semantics: str) -> Incompleteness:
    """The query is for any facts, so an axiom that was left out counts even if today's facts do not reach it."""
    omissions = overlay.reasoner.program.omissions
    goals: list[Predicate] = [*p.predicates(planned)]
    if semantics == "iar":
        goals.append(CONTRADICTION)
    if any(isinstance(node, p.AnyTriple) for node in p.nodes(planned)):
        goals += [given for omission in omissions for given in omission.gives]
    omitted = describe_omissions(overlay.state, omissions_affecting(overlay.reasoner, goals, set))
    return Incompleteness(omitted, (), overlay.dataset.missing_imports)


def _dating(dataset: Dataset, planned: p.Plan) -> tuple[Dating, str]:
    """How the query learns the graphs' times, and a sentence that says so."""
    if not dataset.annotations.is_empty():
        raise UnsupportedError(
            "There is no standalone query, because annotations date or rank some facts, and it reads only graphs. "
            "Export the data, which puts those facts in graphs."
        )
    timeline = dataset.timeline
    windows = [node.range for node in p.nodes(planned) if isinstance(node, p.Sometime | p.Always | p.Until)]
    durations = [end for one in windows for end in (one.window.low, one.window.high) if isinstance(end, Duration)]
    if durations:
        timeline.window(Duration(), None, 1)  # refuses durations on a timeline of integers
    dated = dataset.graphs.filter(pl.col("end") - pl.col("start") < 2 * FOREVER)
    if dataset.skipped:
        raise UnsupportedError(
            f"There is no standalone query: another store would not skip {min(dataset.skipped)}, whose period runs "
            "backwards. Correct or remove such graphs."
        )
    if not timeline.dated:
        return _listed(dataset, dated), "No graph may have a time: every fact is taken to hold always."

    cells = timeline.even_cells
    has_ends = not dataset.stated_times.filter(~pl.col("is_snapshot")).drop_nulls("stated_end").is_empty()
    if dataset.is_extended:
        obstacle = "it is asked at a time after the data, which the store does not have"
    elif not dataset.dated_with:
        obstacle = f"the graphs are dated by {dataset.dated_by}"
    elif not timeline.is_in_utc:
        obstacle = "plain SPARQL knows no time zones"
    elif (timeline.step is not None and cells is None) or any(duration.months for duration in durations):
        obstacle = "months have no fixed length"
    elif has_ends and timeline.kind in (TimeKind.MONTH, TimeKind.YEAR):
        obstacle = "periods end with months or years, which have no fixed length"
    else:
        step, origin = cells or (None, 0)
        moment = pl.select(dataset.moments.start(pl.lit(1, pl.Int64))).item() if has_ends else None
        stored = StoredDating(dataset.dated_with, timeline.kind.value, step, origin, timeline.value_of, moment)
        if _reads_the_same(dataset, stored, dated):
            kind = "integers" if stored.datatype == "integer" else "XSD times, in UTC if they have no offset"
            if not has_ends:
                kind += "; no period has an end"
            elif timeline.kind is TimeKind.INSTANT and moment != 1:
                kind += "; in whole seconds"
            return stored, (
                f"The graphs' times are read from the store, so snapshots may be added. They must be dated as now "
                f"({dataset.dated_by}; {kind}). Time points are given as xsd:{stored.datatype}"
                + ("." if timeline.step is None else f", with a step of {timeline.step}.")
            )
        obstacle = "some times are not plain XSD literals on their graphs, or are ends that stand for a later time"
    remark = (
        f"The graphs' positions on the timeline are spelled out in the query, because {obstacle}. "
        "Rewrite it when graphs are added."
    )
    if "file names" in dataset.dated_by:
        remark += " Load each dated file into the graph that is named by its URI."
    if is_blank(dated["graph"]).any():
        raise UnsupportedError(
            f"There is no standalone query: it would have to list the graphs, because {obstacle}, and SPARQL cannot "
            "name those that are blank nodes. Give them IRIs."
        )
    return _listed(dataset, dated), remark


def _reads_the_same(dataset: Dataset, stored: StoredDating, dated: pl.DataFrame) -> bool:
    """Whether the query's own reading of the times puts each graph where loading did."""

    def keys(positions: pl.Series, open_end: int) -> list[int]:
        return [open_end if time is None else stored.key_of(time) for time in dataset.timeline.instants(positions)]

    expected = set(zip(dated["graph"], keys(dated["start"], -NO_END), keys(dated["end"], NO_END), strict=True))
    return stored.periods_in(dataset.source.outline()) == expected


def _listed(dataset: Dataset, dated: pl.DataFrame) -> ListedDating:
    """The dating that writes each graph's positions into the query."""
    timeline = dataset.timeline

    def labels() -> list[str]:
        if timeline.size > _MOST_LISTED_TIMES:
            raise LimitError(
                f"The standalone query would have to list {timeline.size:,} time points, and the limit is "
                f"{_MOST_LISTED_TIMES:,}. Use a longer step."
            )
        return timeline.terms(pl.int_range(timeline.size, eager=True)).to_list()

    periods = [
        (graph, None if start == -FOREVER else start, None if end == FOREVER else end)
        for graph, start, end in dated.select("graph", "start", "end").rows()
    ]
    return ListedDating(periods, timeline.size, labels, timeline.position, timeline.window)
