"""Who disagrees with whom: the summary of a check by source, as data, text, JSON and RDF.

A fact is *contested* here if it is in a conflict. It is *with the majority* if it has more statements than each rival.
Neither depends on priorities or preferences. `engine/check/disputes` does the counting.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from owltemporal.core.namespaces import OT
from owltemporal.core.terms import plain_text, string_term
from owltemporal.output.conflicts import ConflictTable
from owltemporal.output.facts import Wording
from owltemporal.output.rdf import statements

_SOURCES_IN_TEXT, _PAIRS_IN_TEXT = 10, 3
_COUNTS = {"facts": OT.factCount, "contested": OT.contestedCount, "with_majority": OT.majorityCount}


class Disputes(NamedTuple):
    """How the sources fare. They are term text, and the default graph is the empty string."""

    # `source`, `facts` (null if not counted), `contested` and `with_majority`; the most contested first
    sources: pl.DataFrame
    pairs: pl.DataFrame  # `first`, `second` and the `conflicts` that set them against each other; the most first


NO_DISPUTES = Disputes(
    pl.DataFrame(schema={"source": pl.String, **dict.fromkeys(_COUNTS, pl.Int64)}),
    pl.DataFrame(schema={"first": pl.String, "second": pl.String, "conflicts": pl.Int64}),
)


def disputes_as_text(disputes: Disputes, wording: Wording) -> Iterator[str]:
    """The paragraphs on the most contested sources and pairs. There are none if no sources disagree."""
    contested = disputes.sources.filter(pl.col("contested") > 0)
    if contested.height < 2 or (disputes.pairs.is_empty() and not contested["with_majority"].sum()):
        return
    rows = [("facts", "contested", "with the majority", "")]
    for source, facts, in_conflicts, agreeing in contested.head(_SOURCES_IN_TEXT).rows():
        share = f"{agreeing:,} {f'({agreeing / in_conflicts:.0%})':>6}"
        rows.append(("?" if facts is None else f"{facts:,}", f"{in_conflicts:,}", share, wording.term(source)))
    yield _table(f"By source ({len(rows) - 1:,} of {contested.height:,})", rows)
    if contested.height > 2 and disputes.pairs.height:
        pairs = disputes.pairs.head(_PAIRS_IN_TEXT).rows()
        lines = [(f"{count:,}", f"{wording.term(one)} against {wording.term(other)}") for one, other, count in pairs]
        yield _table("Sources that disagree most", lines)


def _table(title: str, rows: list[Any]) -> str:
    """All columns but the last are numbers, and are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(["", *map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in rows)
    return "\n".join([title, *lines])


def disputes_as_json(disputes: Disputes, table: ConflictTable) -> dict[str, Any]:
    def name(column: str) -> pl.Expr:
        return plain_text(pl.col(column)).replace("", None).alias(column)

    pairs = disputes.pairs.select(pl.concat_list(name("first"), name("second")).alias("sources"), "conflicts")
    return {
        "sources": disputes.sources.with_columns(name("source")).to_dicts(),
        "disagreements": pairs.to_dicts(),
        "broken_axioms": _broken_axioms(table).to_dicts(),
    }


def disputes_as_rdf(disputes: Disputes, table: ConflictTable, report: str) -> Iterator[pl.DataFrame]:
    """Triples that hang the summary on the node `report`."""

    def named(column: str) -> pl.Expr:
        return pl.col(column).replace("", None)

    conflicts = (OT.conflictCount, pl.col("conflicts"))
    parts = [
        (
            OT.sourceSummary,
            disputes.sources,
            [(OT.ofSource, named("source")), *((name, pl.col(column)) for column, name in _COUNTS.items())],
        ),
        (OT.disagreement, disputes.pairs, [(OT.ofSource, named("first")), (OT.ofSource, named("second")), conflicts]),
        (OT.brokenAxiom, _broken_axioms(table), [(OT.axiom, string_term(pl.col("axiom"))), conflicts]),
    ]
    for link, rows, properties in parts:
        numbered = rows.with_row_index("number", offset=1)
        node = pl.format(f"_:{link.value.removeprefix(OT.base)}{{}}", "number")
        yield statements(numbered, pl.lit(report), link, node)
        yield from (statements(numbered, node, name, value) for name, value in properties)


def _broken_axioms(table: ConflictTable) -> pl.DataFrame:
    counts = table.conflicts.group_by("axiom").agg(conflicts=pl.len())
    return counts.sort("conflicts", "axiom", descending=[True, False])
