"""Ranks the facts of conflicts: by priority, then as a `Preference` says, and last by their sources (`standings`).

The *support* of a fact is the number of its statements: one for each row of a table that it was mapped from, and one
for each graph that has it from no row. Literals clash by value, so the statements of `77` also support `77.0`.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from owltemporal.evaluation.automata import by_value
from owltemporal.evaluation.axis import dense_ranks
from owltemporal.evaluation.facts import FACT, Facts
from owltemporal.evaluation.intervals import row_numbers
from owltemporal.evaluation.lineage import LINEAGE
from owltemporal.repairs.conflicts import ANCHOR, CONFLICT, RANK, Conflicts, Preference
from owltemporal.repairs.standings import Standing, joined
from owltemporal.repairs.violations import SIDE
from owltemporal.sources.fact_source import DEFAULT_GRAPH, GRAPH, INPUT, PLACES, QUAD, ROW

SUPPORT = Preference.MAJORITY.value  # a criterion's column has its name
RIVAL = "rival"


def ranked(conflicts: Conflicts, preference: Preference, facts: Facts) -> Conflicts:
    """The conflicts, with the ranks that the preference gives and the standings that the data's ranking gives."""
    table = conflicts.facts
    if table.is_empty():
        return conflicts
    if Preference.MAJORITY in preference.criteria:
        table = with_support(table, facts)
    rank = table["priority"].to_numpy()
    for criterion in preference.criteria:
        rank = dense_ranks(rank) * table.height + dense_ranks(table[criterion].to_numpy())
    table = table.with_columns(pl.Series(RANK, rank, pl.Int64))
    return replace(conflicts, facts=table, standings=_standings(table, facts))


def with_support(described: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    """A table like `Conflicts.facts`, with each fact's SUPPORT."""
    source = facts.dataset.source
    claims = row_numbers(described.with_columns(by_value(described["o"], facts.terms)), FACT)
    statements = described.select(*PLACES, pl.col("graphs").alias(GRAPH), claim=claims).explode(GRAPH)
    if source.has_rows:
        quads = statements.with_columns(facts.terms.decode(statements[place]).alias(place) for place in QUAD)
        quads = quads.with_columns(pl.col(GRAPH).replace(DEFAULT_GRAPH, None))
        rows = quads.join(source.table_rows_of(quads.select(QUAD).unique()), on=QUAD, how="left", nulls_equal=True)
        # A row counts once, even if it puts the fact into several graphs.
        statements = rows.select("claim", INPUT, ROW, pl.when(pl.col(ROW).is_null()).then(GRAPH))
    counts = np.bincount(statements.drop(PLACES, strict=False).unique()["claim"].to_numpy())
    return described.with_columns(pl.Series(SUPPORT, counts[claims.to_numpy()], pl.Int64))


def _standings(described: pl.DataFrame, facts: Facts) -> dict[int, Standing]:
    """The standing of each fact; or none at all, if no source of these facts is preferred to another."""
    ranking = facts.dataset.ranking
    if not ranking.worse:
        return {}
    codes = described["graphs"].explode().unique()
    sources = list(map(ranking.source_of, facts.terms.decode(codes)))
    bit_sets = ranking.bit_sets(sources)
    if not any(below for _, below in bit_sets.values()):
        return {}
    of_graph = {code: Standing(*bit_sets[source]) for code, source in zip(codes, sources, strict=True)}
    stated = zip(described[LINEAGE].to_list(), described["graphs"].to_list(), strict=True)
    return {fact: joined([of_graph[graph] for graph in graphs]) for fact, graphs in stated}


def best_first(conflicts: Conflicts, facts: pl.DataFrame) -> pl.DataFrame:
    """Some rows of `conflicts.facts`, each before those that it beats. Where nothing else decides, the order stays."""
    if conflicts.standings:
        heights = pl.Series([conflicts.standings[fact].height for fact in facts[LINEAGE]], dtype=pl.Int64)
        facts = facts.sort(pl.lit(heights), descending=True, maintain_order=True)
    return facts.sort(RANK, descending=True, maintain_order=True)


def strongest_rivals(conflicts: Conflicts, strongest_first: pl.Series) -> pl.DataFrame:
    """For each fact that has one, the strongest RIVAL. Of a set, only the weakest other fact counts."""
    places = strongest_first.to_frame(LINEAGE).with_row_index("place")
    groups, sets = (members.join(places, on=LINEAGE).sort("place") for members in (conflicts.groups, conflicts.sets))
    found = pl.concat(
        [
            _first_of_other_sides(groups.filter(ANCHOR), groups),
            _first_of_other_sides(groups.filter(~pl.col(ANCHOR)), groups.filter(ANCHOR)),
            _first_of_other_sides(sets, sets.reverse()),
        ]
    )
    rivals = found.group_by(LINEAGE).agg(pl.min("place")).drop_nulls()
    return rivals.select(LINEAGE, strongest_first.gather(rivals["place"]).alias(RIVAL))


def _first_of_other_sides(members: pl.DataFrame, candidates: pl.DataFrame) -> pl.DataFrame:
    """For each member, the `place` of the first candidate of its conflict that is on another side, or null."""
    leaders = candidates.unique([CONFLICT, SIDE], keep="first", maintain_order=True)
    leaders = leaders.group_by(CONFLICT).agg(
        leading=pl.first(SIDE), first=pl.first("place"), second=pl.col("place").slice(1, 1).first()
    )
    place = pl.when(pl.col(SIDE) == pl.col("leading")).then("second").otherwise("first")
    return members.join(leaders, on=CONFLICT).select(LINEAGE, place=place)
