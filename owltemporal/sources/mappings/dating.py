"""Gives each solution of a mapping the graph of its time, its period and its priority."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from owltemporal.errors import InputError
from owltemporal.namespaces import OT
from owltemporal.sources.date_spellings import as_iso
from owltemporal.sources.mappings.mapping import PRIORITY, TIMES
from owltemporal.sources.mappings.origins import GRAPH, MAPPED_GRAPHS
from owltemporal.sources.tables.cells import time_terms
from owltemporal.sources.term_tables import canonical, is_literal, lexical_form
from owltemporal.sources.times import Kind, read_times
from owltemporal.sources.zones import Zone

IS_DATED = "#dated"
_DAY_NUMBER = r"^[1-6][0-9]{4}\.[0-9]+$"

Place = Callable[[pl.DataFrame], str]
"""Where the first of some solutions comes from."""


@dataclass(frozen=True, eq=False)
class Dated:
    solutions: pl.DataFrame
    """Those with a readable time, or that need none, with IS_DATED and GRAPH, which is "" for the default graph."""

    undated: pl.DataFrame
    stamps: pl.DataFrame
    """The `subject`, `predicate` and `object` that date the graphs."""


def date_solutions(solutions: pl.DataFrame, label: str, zone: Zone, date_order: str | None, place: Place) -> Dated:
    """`label` goes into the names of the graphs, which otherwise depend on time and priority alone."""
    roles = [name for name in (*TIMES, PRIORITY) if name in solutions.columns]
    if not roles:
        nothing = pl.DataFrame(schema=dict.fromkeys(("subject", "predicate", "object"), pl.String))
        return Dated(
            solutions.with_columns(pl.lit("").alias(GRAPH), pl.lit(False).alias(IS_DATED)), solutions.clear(), nothing
        )
    stated = solutions.select(roles).unique(maintain_order=True)
    stated = stated.with_columns(
        pl.lit(None, pl.String).alias(name) for name in (*TIMES, PRIORITY) if name not in roles
    )

    def place_of(cases: pl.DataFrame) -> str:
        return place(solutions.join(cases.head(1), on=roles, how="semi", nulls_equal=True))

    # Beside a time, `from` and `to` are ordinary variables: a flight has all three.
    ends = {name: pl.when(pl.col("time").is_null()).then(name) for name in TIMES[1:]}
    given = stated.select("time", **ends)

    def place_of_text(text: str) -> str:
        return place_of(stated.filter(pl.any_horizontal(lexical_form(pl.col(TIMES)).str.strip_chars() == text)))

    times = _read(pl.concat(column.alias("term") for column in given), zone, date_order, place_of_text)
    cases = stated.with_columns(_priorities(stated, place_of).alias(f"={PRIORITY}"))
    for number, name in enumerate(TIMES):
        own = times.slice(number * stated.height, stated.height)
        cases = cases.with_columns(own["term"].alias(f"={name}"), own["value"].alias(f"#{name}"))
    is_read = pl.all_horizontal(given[name].is_null() | pl.col(f"#{name}").is_not_null() for name in TIMES)
    is_dated = pl.any_horizontal(pl.col(f"#{name}").is_not_null() for name in TIMES)
    cases = cases.with_columns(is_dated.alias(IS_DATED)).filter(is_read, is_dated | (roles == [PRIORITY]))
    if not (backwards := cases.filter(pl.col("#to") < pl.col("#from"))).is_empty():
        start, end = backwards.select(lexical_form(pl.col("=from")), lexical_form(pl.col("=to"))).row(0)
        raise InputError(
            f"{place_of(backwards)}: the period ends ({end}) before it starts ({start}). Correct its ends."
        )

    terms = {name: pl.col(f"={name}") for name in (*TIMES, PRIORITY)}
    parts = [f"{name}=" + _for_a_name(term) for name, term in terms.items()]
    suffix = pl.concat_str(parts, separator=";", ignore_nulls=True)
    cases = cases.with_columns(
        pl.when(suffix != "").then(f"<{MAPPED_GRAPHS}{label};" + suffix + ">").otherwise(suffix).alias(GRAPH)
    )
    stamps = [cases.select(subject=GRAPH, predicate=pl.lit(str(OT[name])), object=term) for name, term in terms.items()]
    graphs = cases.select(*roles, GRAPH, IS_DATED)
    placed = solutions.join(graphs, on=roles, how="left", nulls_equal=True, maintain_order="left")
    return Dated(
        placed.drop_nulls(GRAPH), placed.filter(pl.col(GRAPH).is_null()), pl.concat(stamps).drop_nulls().unique()
    )


def _read(terms: pl.Series, zone: Zone, date_order: str | None, place: Callable[[str], str]) -> pl.DataFrame:
    """The `term` to state for each, and its `value`, which is null if it is no time."""
    term = pl.col("term")
    distinct = terms.drop_nulls().unique(maintain_order=True).to_frame("given")
    # A frame with a gap in a column of integers holds them as floats.
    found = distinct.with_columns(term=pl.col("given").str.replace(r"^(-?[0-9]+)\.0+$", "$1"))
    found = found.hstack(read_times(found["term"], zone).select("value", "kind"))
    if found["value"].has_nulls():
        texts = found.select(pl.when(pl.col("value").is_null() & is_literal(term)).then(lexical_form(term)))
        if len(serials := texts.to_series().filter(texts.to_series().str.contains(_DAY_NUMBER))):
            raise InputError(
                f"{place(serials[0])}: the time {serials[0]} looks like a spreadsheet's count of days, whose start "
                "differs between programs. Format the column as dates, and save it again."
            )
        iso = as_iso(texts.to_series().str.strip_chars(), date_order, place)
        found = found.select("given", term=pl.coalesce(time_terms(iso), term))
        found = found.hstack(read_times(found["term"], zone).select("value", "kind"))
    found = found.with_columns(
        term=pl.when(pl.col("kind") == Kind.INTEGER.value).then(pl.col("value").cast(pl.String)).otherwise(term)
    )
    return terms.to_frame("given").join(found, on="given", how="left", maintain_order="left")


def _priorities(stated: pl.DataFrame, place: Place) -> pl.Series:
    terms = canonical(stated[PRIORITY])
    numbers = pl.select(lexical_form(pl.lit(terms)).cast(pl.Int64, strict=False)).to_series()
    if not (unreadable := stated.filter(terms.is_not_null() & numbers.is_null())).is_empty():
        raise InputError(
            f"{place(unreadable)}: ?priority is {unreadable[PRIORITY][0]}, but it must be an integer; higher wins. "
            "If it means something else here, end the mapping with BIND(0 AS ?priority)."
        )
    return numbers.set(numbers == 0, None).cast(pl.String)


def _for_a_name(time: pl.Expr) -> pl.Expr:
    """The year 2024 is not the integer 2024, so a short calendar time is marked."""
    text = lexical_form(time).str.strip_chars().str.replace_all(" ", "_")
    return pl.when(time.str.starts_with('"') & text.str.contains("^-?[0-9]+$")).then(text + "~").otherwise(text)
