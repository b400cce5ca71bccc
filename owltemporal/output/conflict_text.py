"""Conflicts in words: their facts, with times and graphs, and the axioms that they break."""

import os
import textwrap
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any

import polars as pl

from owltemporal.namespaces import RDF
from owltemporal.output.controls import harmless
from owltemporal.output.findings import ConflictTable
from owltemporal.positions import FOREVER
from owltemporal.prefixes import Prefixes
from owltemporal.sources.mappings.origins import MAPPED_GRAPHS, origins_of
from owltemporal.sources.timeline import Timeline
from owltemporal.sources.wording import counted, listing, row_listing
from owltemporal.spelling import parse_terms

_FACTS_OF_A_SIDE = 3
_SIDES_OF_A_GROUP = 5
_FACTS_OF_A_SET = 30
_GRAPHS_OF_A_FACT = 3
_WIDEST_PADDING = 60
_PAGE_WIDTH = 100
_LINES_OF_AN_AXIOM = 8

_Row = dict[str, Any]


def facts_of(table: ConflictTable, first: int, stop: int) -> pl.DataFrame:
    """The facts of the conflicts from `first` up to `stop`, found without a scan."""
    numbers = table.facts["conflict"]
    start, end = numbers.search_sorted(pl.Series([first, stop], dtype=numbers.dtype), "left")
    return table.facts.slice(start, end - start)


class Wording:
    """Terms in the user's prefixes, and positions as the user's times."""

    def __init__(self, prefixes: Prefixes, timeline: Timeline) -> None:
        self._prefixes = prefixes
        self._is_dated = timeline.dated
        self.label = cache(timeline.label)

    def term(self, text: str) -> str:
        if not text:
            return "the default graph"
        return text if text.startswith("<<") else self._prefixes.shorten(parse_terms([text])[0])

    def period(self, start: int, end: int) -> str:
        has_start, has_end = start > -FOREVER // 2, end < FOREVER // 2
        if not self._is_dated:
            return ""
        if start == end:
            return f"at {self.label(start)}"
        if has_start:
            return f"from {self.label(start)} {f'to {self.label(end)}' if has_end else 'on'}"
        return f"until {self.label(end)}" if has_end else "at all times"

    def fact(self, fact: _Row, most_graphs: int = _GRAPHS_OF_A_FACT) -> tuple[str, str, str]:
        """The triple, when it holds, and where it is stated."""
        predicate = "a" if fact["predicate"] == str(RDF.type) else self.term(fact["predicate"])
        rows = _rows_by_file(origins_of(fact))
        named = [graph for graph in fact["graphs"] if not rows or (graph and MAPPED_GRAPHS not in graph)]
        places = [*rows, *map(self.term, named[:most_graphs])]
        source = f"in {listing(places, most=most_graphs, total=len(rows) + len(named))}" if places else ""
        return (
            f"{self.term(fact['subject'])} {predicate} {self.term(fact['object'])}",
            self.period(fact["start"], fact["end"]),
            f"{source} (priority {fact['priority']})" if fact["priority"] else source,
        )


def _rows_by_file(origins: Iterable[tuple[str, int]]) -> list[str]:
    files = groupby(origins, itemgetter(0))
    return [f"{os.path.basename(file)}, {row_listing([row for _, row in rows])}" for file, rows in files]


def describe_conflict(table: ConflictTable, number: int, prefixes: Prefixes, timeline: Timeline) -> str:
    return next(describe_conflicts(table, number, number + 1, Wording(prefixes, timeline)))


def describe_conflicts(table: ConflictTable, first: int, stop: int, wording: Wording) -> Iterator[str]:
    heads = table.conflicts.slice(first, stop - first)
    facts = _abridged(facts_of(table, first, stop), heads).iter_rows(named=True)
    for head, (_, own) in zip(heads.iter_rows(named=True), groupby(facts, itemgetter("conflict")), strict=True):
        who = wording.term(head["individual"]) if head["individual"] else "A conflict"
        broken, *others = table.axioms(head["conflict"])
        lines = [
            f"{who} {wording.period(head['start'], head['end'])}".rstrip(),
            *_fact_lines(list(own), head["is_group"], wording),
            wrapped(margin("breaks"), broken),
            *(wrapped(margin("and" if place else "given"), axiom) for place, axiom in enumerate(others)),
        ]
        yield harmless("\n".join(lines))


def _abridged(facts: pl.DataFrame, heads: pl.DataFrame) -> pl.DataFrame:
    """The facts to show, each with the sizes that tell how many are not. A set counts as one side."""
    side = ("conflict", "side")
    facts = facts.join(heads.select("conflict", "is_group"), on="conflict", maintain_order="left")
    facts = facts.with_columns(side=pl.when("is_group").then("side").otherwise(0)).sort(side, maintain_order=True)
    facts = facts.with_columns(
        side_size=pl.len().over(side), size=pl.len().over("conflict"), sides=pl.col("side").n_unique().over("conflict")
    )
    most = pl.when("is_group").then(_FACTS_OF_A_SIDE).otherwise(_FACTS_OF_A_SET)
    return facts.filter(pl.int_range(pl.len()).over(side) < most, pl.col("side") < _SIDES_OF_A_GROUP)


def _fact_lines(facts: list[_Row], is_group: bool, wording: Wording) -> Iterator[str]:
    cells = [wording.fact(fact) for fact in facts]
    widths = [min(max(map(len, column)), _WIDEST_PADDING) for column in zip(*cells, strict=True)]
    texts = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width) for row in cells)
    sides = [list(side) for _, side in groupby(facts, itemgetter("side"))]
    for number, side in enumerate(sides):
        for place in range(len(side)):
            opening, joining = ("against" if number else "fact"), ("or" if is_group else "and")
            yield _line(joining if place else opening, next(texts))
        if hidden := side[0]["side_size"] - len(side):
            yield _line("", f"… and {counted(hidden, 'more fact')}")
    if hidden := facts[0]["sides"] - len(sides):
        rest = facts[0]["size"] - sum(side[0]["side_size"] for side in sides)
        yield _line("against", f"… {counted(rest, 'more fact')} on {counted(hidden, 'more side')}")


def _line(label: str, text: str) -> str:
    return f"{margin(label)}{text}".rstrip()


def margin(label: str) -> str:
    return f"  {label:>7}  "


def wrapped(opening: str, axiom: str) -> str:
    """An axiom can name thousands of classes, and it is repeated for each conflict."""
    lines = textwrap.wrap(
        axiom,
        _PAGE_WIDTH,
        initial_indent=opening,
        subsequent_indent=" " * (len(opening) + 2),
        break_long_words=False,
        break_on_hyphens=False,
        max_lines=_LINES_OF_AN_AXIOM,
        placeholder=" …",
    )
    return "\n".join(lines)
