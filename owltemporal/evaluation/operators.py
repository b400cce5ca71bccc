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
    distinct,
    empty,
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
    numbered = (rows.with_columns(pl.lit(n, CODE).alias(NUMBER)) for n, rows in enumerate(inputs) if rows.height)
    known = stack([empty([*keys, NUMBER]), *numbered])
    subjects = with_columns(known, keys)
    if len(keys) == 1 and block.smallest_slice(()).constraints:
        subjects = stack([subjects, things().rename({"0": X})])
    horizon = Span(-HORIZON, size - 1 + HORIZON)
    found, is_cut = block.within_budget(lambda: _decide_slices(block, known, subjects, horizon, circuit))
    # Recursion through other individuals could otherwise push a finite end outwards for ever.
    start, end = times_of(found)
    is_far = ((start < horizon.first) & (start > -FOREVER) & (end < FOREVER)) | (
        (end > horizon.last) & (end < FOREVER) & (start > -FOREVER)
    )
    found = stack([rows_where(found, ~is_far), clip(rows_where(found, is_far), horizon)])
    numbers = pl.Series(terms.codes(map(Literal, range(len(block.open) + 1))), dtype=CODE)
    return found.with_columns(numbers[found[NUMBER]].alias("atom")).drop(NUMBER), is_cut or bool(is_far.any())


def _decide_slices(block: Block, inputs: Table, subjects: Table, horizon: Span, circuit: Circuit) -> tuple[Table, bool]:
    """Each subject gets the part of the block that the atoms it ever has can set off."""
    keys = list(block.variables)
    stated = pl.concat([inputs.select(*keys, NUMBER), subjects.select(*keys, pl.lit(None, CODE).alias(NUMBER))])
    kinds = distinct(stated).group_by(keys, maintain_order=True).agg(pl.col(NUMBER).drop_nulls())
    kinds = kinds.group_by(NUMBER).agg(*keys).sort(pl.col(NUMBER).list.len(), NUMBER, descending=True)
    members: dict[Block, list[int]] = {}
    for place, given in enumerate(kinds[NUMBER].to_list()):
        if (part := block.slice([block.atoms[number] for number in given])).constraints:
            members.setdefault(part, []).append(place)
    tables, is_cut = [inputs.clear()], False
    outputs = {atom: number for number, atom in enumerate(block.open)}
    while members:
        part, places = members.popitem()  # so that its automaton can be freed
        own = kinds[places].select(keys).explode(keys)
        bits = {atom: bit for bit, atom in enumerate(part.atoms)}
        rows = inputs.join(own, on=keys, how="semi")
        rows = rows.with_columns(pl.Series(NUMBER, [bits.get(atom) for atom in block.atoms], CODE)[rows[NUMBER]])
        found, was_cut = certain_along(part.automaton, rows.drop_nulls(NUMBER), own, horizon, circuit)
        numbers = pl.Series(NUMBER, [*map(outputs.get, part.open), len(block.open)], CODE)
        tables.append(found.with_columns(numbers[found[NUMBER]]))
        is_cut |= was_cut
    return stack(tables), is_cut
