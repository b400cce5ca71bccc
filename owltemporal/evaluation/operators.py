"""The rules that are not joins: counting a property's values, and deciding a block."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from pyoxigraph import Literal

from owltemporal.evaluation.conditions import Circuit
from owltemporal.evaluation.histories import NUMBER, certain_along
from owltemporal.evaluation.intervals import (
    Span,
    Table,
    clip,
    is_conditional,
    may,
    merge,
    rows_where,
    segments,
    stack,
    times_of,
    with_columns,
)
from owltemporal.evaluation.joins import join
from owltemporal.evaluation.terms import CODE, Terms
from owltemporal.ontology.blocks import Block
from owltemporal.ontology.datatypes import value_key
from owltemporal.ontology.lifetimes import at_birth
from owltemporal.ontology.rules import X, Y
from owltemporal.positions import FOREVER

# How far past the data a block's tables follow what never settles.
HORIZON = 64


def by_value(codes: pl.Series, terms: Terms) -> pl.Series:
    """One code for all literals of the same value: that of the value's key."""
    literals = terms.literals_among(codes)
    # An integer's text is its key, so the commonest readings need no parsing.
    literals = literals.filter(~terms.decode(literals).str.contains(r"^-?\d+$"))
    if literals.is_empty():
        return codes
    keys = [
        value_key(term).removeprefix("INTEGER ") if isinstance(term, Literal) else str(term)
        for term in terms.terms(literals)
    ]
    return codes.replace(literals, terms.encode(pl.Series(keys)))


def at_least(edges: Table, count: int, terms: Terms, circuit: Circuit) -> Table:
    """When X has this many different values Y."""
    edges = merge(edges.with_columns(by_value(edges[Y], terms)))
    stretches = segments(merge(may(edges)), [X])
    changes = [np.bincount(ends, minlength=stretches.table.height) for ends in (stretches.first, stretches.stop)]
    possible = merge(rows_where(stretches.table, np.cumsum(changes[0] - changes[1]) >= count))
    if not is_conditional(edges):
        return possible
    # Y is the last of so many values, in the order of their codes.
    edges = ranked = join(edges, possible, circuit)
    for _ in range(count - 1):
        pairs = join(ranked.rename({Y: "before"}), edges, circuit).filter(pl.col("before") < pl.col(Y))
        ranked = merge(with_columns(pairs, [X, Y]))
    return merge(with_columns(ranked, [X]))


def decide_block(
    block: Block, inputs: Sequence[Table], things: Callable[[], Table], size: int, terms: Terms, circuit: Circuit
) -> tuple[Table, bool]:
    """When each open atom is certain, with its number in the column "atom"; and whether some had to be cut off."""
    keys = block.variables
    numbered = stack([rows.with_columns(pl.lit(n, CODE).alias(NUMBER)) for n, rows in enumerate(inputs)])
    subjects = with_columns(numbered, keys)
    if len(keys) == 1 and (block.program.has_start or at_birth(block, (), ())):
        subjects = stack([subjects, things().rename({"0": X})])
    horizon = Span(-HORIZON, size - 1 + HORIZON)
    found, is_cut = certain_along(block.automaton, numbered, subjects.select(keys), horizon, circuit)
    # Recursion through other individuals could otherwise push a finite end outwards for ever.
    start, end = times_of(found)
    is_far = ((start < horizon.first) & (start > -FOREVER) & (end < FOREVER)) | (
        (end > horizon.last) & (end < FOREVER) & (start > -FOREVER)
    )
    found = stack([rows_where(found, ~is_far), clip(rows_where(found, is_far), horizon)])
    numbers = pl.Series(terms.codes(map(Literal, range(len(block.open) + 1))), dtype=CODE)
    return found.with_columns(numbers[found[NUMBER]].alias("atom")).drop(NUMBER), is_cut or bool(is_far.any())
