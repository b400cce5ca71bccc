"""Exporting a knowledge base: which facts to keep, and what follows from them.

An export keeps all facts, the uncontested ones (which every repair keeps), or one repair. `output/export` puts them
back into dated graphs and writes them.
"""

from collections.abc import Callable, Sequence
from enum import StrEnum

import polars as pl

from owltemporal.core.incompleteness import Incompleteness
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OT, OWL, RDF
from owltemporal.core.terms import plain_text
from owltemporal.core.text import counted
from owltemporal.engine.engine import Engine, Timeout, warn
from owltemporal.engine.failed_expressions import failures_in_rules
from owltemporal.engine.notices import omitted_for, uncounted_rows
from owltemporal.engine.semantics import require_answerable
from owltemporal.engine.state import Overlay
from owltemporal.errors import InconsistentError, InputError
from owltemporal.evaluation.axis import END, START
from owltemporal.evaluation.facts import FACT
from owltemporal.evaluation.intervals import CERTAIN, merge, subtract
from owltemporal.evaluation.lineage import LINEAGE
from owltemporal.evaluation.relations import FactView, every_fact
from owltemporal.output.blank_labels import BlankLabels
from owltemporal.output.export import (
    WITH_GRAPHS,
    ExportFiles,
    GraphLayout,
    dating_quads,
    entailed_quads,
    with_time_terms,
)
from owltemporal.output.formats import Destination, Format
from owltemporal.output.rdf import CHOOSE_GRAPHS, QUAD, TRIPLE
from owltemporal.reasoning.rules import CONTRADICTION, Predicate
from owltemporal.repairs.repairs import dropped_by_one_repair
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.fact_source import GRAPH, PLACES
from owltemporal.sources.parsing import rewriting_notices
from owltemporal.sources.transcripts import WRITTEN
from owltemporal.sources.vocabulary import ANNOTATION_LINKS, OWN_PROPERTIES

_PERIODS_WRITTEN_OUT = (
    "Values that last are written with their periods, and ot:lasts is left out: on the exported facts it would give "
    "other periods. Export all facts, without what is entailed, to keep it."
)
_HOW_TIES_ARE_SETTLED = (
    "The repair settles a tie the same way on every run, but no better than by chance. "
    "To decide, use prefer, ot:priority or ot:preferredTo."
)


class _Keep(StrEnum):
    ALL = "all"
    UNCONTESTED = "uncontested"
    REPAIR = "repair"


@dataclass(frozen=True, eq=False)
class _Export:
    """The quads to write, and what to tell the user about them."""

    kept: pl.DataFrame  # quads, with the axioms and the dates of the graphs
    dropped: Callable[[], pl.DataFrame]  # called only if the dropped facts have a destination
    summary: str
    notices: tuple[str, ...]


def export_to(
    engine: Engine,
    destination: Destination,
    keep: str,
    entailed: bool,
    dropped: Destination,
    format: str | None,
    prefer: str | None,
    timeout: Timeout,
) -> tuple[bytes | None, str]:
    """As `KnowledgeBase.export`: the text if there is no destination, and a sentence that counts the facts."""
    files = ExportFiles(destination, dropped, format, engine.state.dataset.inputs)
    with engine.turn(timeout):
        overlay, kept = engine.overlay(prefer), _read_keep(keep)
        _require_room_for_graphs(overlay, kept, files.formats)
        if (kept is not _Keep.ALL or entailed) and (searching := overlay.state.searching_where_cut()).violations.value:
            overlay = engine.overlay(prefer, searching)
        exported = _export(overlay, kept, entailed, engine.store.written_otherwise())
        engine.enforce_strictness(overlay)
        inputs = engine.state.dataset.inputs
        rewritten = rewriting_notices(engine.store.untraced(inputs, inputs), engine.store.header.options.dialect)
        warn([*exported.notices, *rewritten])
        overlay.progress("Writing the graphs")
        return files.write(exported.kept, exported.dropped, overlay.prefixes), exported.summary


def _read_keep(name: object) -> _Keep:
    try:
        return _Keep(str(name).lower())
    except ValueError:
        raise InputError(f"Cannot keep {name!r}. Choose all, uncontested or repair.") from None


def _export(overlay: Overlay, keep: _Keep, entailed: bool, written: pl.DataFrame) -> _Export:
    """`written` are the records of the quads whose literals were not written in canonical form."""
    goals: list[Predicate] = []
    if keep is not _Keep.ALL or entailed:
        _require_a_model(overlay, keep)
        goals.append(CONTRADICTION)

    overlay.progress("Collecting the facts")
    timeline = overlay.dataset.timeline
    drops = keep is not _Keep.ALL and bool(overlay.violations)
    # With other snapshots than those stated, ot:lasts would give other periods. Then the periods are written out.
    has_periods = bool(overlay.facts.lasting) and (drops or entailed)
    statements = _statements(overlay, with_lasting_periods=has_periods)
    times = with_time_terms(_with_sources(overlay.dataset), timeline)
    labels = BlankLabels(pl.concat([statements.select(QUAD), dating_quads(times).with_columns(graph=pl.lit(""))]))
    statements = _with_written_objects(statements, written)
    statements = statements.with_columns(labels.relabel(statements[name]) for name in QUAD)
    layout = GraphLayout(times.with_columns(labels.relabel(times[name]) for name in ("graph", "source")))

    dropped = _dropped(overlay, keep, labels) if drops else statements.clear()
    dropped = dropped.select(FACT)
    kept = statements.join(dropped, on=FACT, how="anti")

    def laid_out(rows: pl.DataFrame, *, with_empty_graphs: bool) -> pl.DataFrame:
        if WRITTEN in rows.columns:
            rows = rows.explode(WRITTEN).with_columns(object=pl.coalesce(WRITTEN, "object"))
        if not has_periods:
            return layout.quads(rows, with_empty_graphs=with_empty_graphs)
        lasting = overlay.facts.lasting.stated_at(rows)
        others = layout.quads(rows.join(lasting, on=[*FACT, GRAPH], how="anti"), with_empty_graphs=with_empty_graphs)
        return pl.concat(
            [others, entailed_quads(lasting.select(*TRIPLE, START, END).unique(), timeline, times, "lasting")]
        )

    quads = laid_out(kept, with_empty_graphs=True)
    kept_count = kept.filter(overlay.state.is_about_individuals).select(FACT).n_unique()
    summary = f"Kept {counted(kept_count, 'fact')} and dropped {dropped.height:,}."
    notices = uncounted_rows(overlay) if drops else []
    if drops and keep is _Keep.REPAIR:
        ties, choices = overlay.repairs.count_ties()
        if ties:
            notices.append(f"Ties: {ties:,} of {counted(choices, 'choice')}. {_HOW_TIES_ARE_SETTLED}")
        elif choices:
            summary += f" Ties: 0 of {counted(choices, 'choice')}."
    if entailed:
        overlay.progress("Finding what follows")
        derived = [*overlay.reasoner.program.derivable(1), *overlay.reasoner.program.derivable(2)]
        goals += [*derived, *(given for omission in overlay.reasoner.program.omissions for given in omission.gives)]
        added = _entailed(overlay, derived, kept, dropped, labels)
        summary += f" Added {counted(added.height, 'entailed fact')}."
        quads = pl.concat([quads, entailed_quads(added, timeline, times)]).unique(maintain_order=True)
    if goals:
        notices[:0] = Incompleteness(omitted_for(overlay, goals)).notices()
    notices += failures_in_rules(overlay).values()
    return _Export(
        kept=quads,
        dropped=lambda: laid_out(statements.join(dropped, on=FACT, how="semi"), with_empty_graphs=False),
        summary=summary,
        notices=(*notices, _PERIODS_WRITTEN_OUT) if has_periods else tuple(notices),
    )


def _with_sources(dataset: Dataset) -> pl.DataFrame:
    """`Dataset.stated_times`, with the `source` of each graph that has an ot:source or is ranked."""
    ranking, times = dataset.ranking, dataset.stated_times
    sources = [ranking.sources.get(graph, graph if graph in ranking.worse else None) for graph in times["graph"]]
    return times.with_columns(source=pl.Series(sources, dtype=pl.String))


def _require_room_for_graphs(overlay: Overlay, keep: _Keep, formats: Sequence[Format]) -> None:
    """Refuse a format without graphs, if the graphs carry times or priorities."""
    flat = next((format for format in formats if format not in WITH_GRAPHS), None)
    if flat is None:
        return
    if overlay.dataset.timeline.dated:
        raise InputError(f"The facts are dated by their graphs, and {flat} has no graphs. {CHOOSE_GRAPHS}")
    if keep is _Keep.ALL and (overlay.dataset.graphs["priority"] != 0).any():
        raise InputError(f"The graphs have priorities, and {flat} has no graphs. {CHOOSE_GRAPHS}")
    if keep is _Keep.ALL and overlay.dataset.ranking.worse:
        raise InputError(f"The graphs are ranked by ot:preferredTo, and {flat} has no graphs. {CHOOSE_GRAPHS}")


def _require_a_model(overlay: Overlay, keep: _Keep) -> None:
    """Refuse to draw conclusions from facts that contradict the ontology, as everything follows from those."""
    require_answerable(overlay, "brave")
    if keep is _Keep.ALL and overlay.violations:
        raise InconsistentError(
            "The data contradicts the ontology, so everything follows from all of it. Keep `uncontested` (the facts "
            "that every repair keeps) or `repair` (one repair), or export without what is entailed. "
            "`check` lists the conflicts."
        )


def _with_texts(overlay: Overlay, rows: pl.DataFrame, labels: BlankLabels | None = None) -> pl.DataFrame:
    texts = (overlay.terms.decode(rows[place]).alias(name) for place, name in zip(PLACES, TRIPLE, strict=True))
    return rows.with_columns(texts if labels is None else map(labels.relabel, texts))


def _statements(overlay: Overlay, *, with_lasting_periods: bool) -> pl.DataFrame:
    """What the sources state, as codes and as text, without the dates of graphs and the imports that were read."""
    if with_lasting_periods:
        rows = overlay.facts.rows(None, {}).filter(pl.col("p") != overlay.terms.code(OT.lasts))
    else:
        rows = overlay.facts.as_stated(None, {})
    rows = _with_texts(overlay, rows).with_columns(graph=overlay.terms.decode(rows[GRAPH]))
    predicate, graph = pl.col("predicate"), pl.col("graph")
    is_in_place = (graph == "") | (graph == pl.col("subject"))
    # An annotation is written as the graph that it counts as. Its links would bring back a fact that is dropped.
    is_annotation = pl.col("subject").is_in(overlay.dataset.annotations["graph"].implode())
    is_link = predicate.is_in(list(map(str, ANNOTATION_LINKS))) | (
        (predicate == str(RDF.type)) & pl.col("object").is_in([str(RDF.Statement), str(OWL.Axiom)])
    )
    rows = rows.filter(~(is_annotation & is_link))
    is_date = predicate.is_in(list(map(str, OWN_PROPERTIES))) & (is_in_place | is_annotation)
    imports = rows.filter(predicate == str(OWL.imports))
    read = imports.filter(~plain_text(pl.col("object")).is_in(list(overlay.dataset.missing_imports)))
    # The layout states the other properties of graphs anew.
    is_pair = is_date & (predicate == str(OT.preferredTo))
    rows = rows.filter(~is_date | is_pair).with_columns(graph=pl.when(is_pair).then(pl.lit("")).otherwise(graph))
    return rows.join(read, on=FACT, how="anti")


def _with_written_objects(statements: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """The statements with a list of the ways in which inputs wrote their literal, where some way is not canonical."""
    if records.is_empty():
        return statements
    named = records.select(WRITTEN, subject="s", predicate="p", object="o", graph=pl.col("g").fill_null(""))
    return statements.join(named.unique().group_by(QUAD).agg(WRITTEN), on=QUAD, how="left", maintain_order="left")


def _dropped(overlay: Overlay, keep: _Keep, labels: BlankLabels) -> pl.DataFrame:
    """The facts that are not kept. Ties in a repair are broken by the facts' text, so every run gives the same."""
    repairs = overlay.repairs
    overlay.progress("Choosing the facts to keep")
    if keep is _Keep.UNCONTESTED:
        return repairs.contested
    order = _with_texts(overlay, repairs.conflicts.facts, labels).sort(*TRIPLE, START, END)[LINEAGE]
    return dropped_by_one_repair(repairs.conflicts, order)


def _entailed(
    overlay: Overlay, derived: Sequence[Predicate], kept: pl.DataFrame, dropped: pl.DataFrame, labels: BlankLabels
) -> pl.DataFrame:
    """The triples that follow from the kept facts, in the longest intervals in which none of those states them."""
    view = None if dropped.is_empty() else FactView(lambda facts: every_fact(facts.join(dropped, on=FACT, how="anti")))
    relations = overlay.relations(view)
    holding = relations.triples(derived, {}).rename(dict(zip("012", PLACES, strict=True)))
    holding = relations.aliases.expand(holding, ["s", "o"]).select(*FACT, LINEAGE)
    unstated = subtract(holding, merge(kept.select(*FACT, CERTAIN)))
    # What lies wholly before or after the timeline has no time to be dated with.
    unstated = unstated.filter(pl.col(END) >= 0, pl.col(START) < overlay.dataset.timeline.size)
    return _with_texts(overlay, unstated, labels).filter(overlay.state.is_about_individuals)
