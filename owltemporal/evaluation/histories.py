"""An automaton run along the history of each key of an interval table."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from owltemporal.evaluation.axis import END, START, Integers, key_numbers, row_series, spread
from owltemporal.evaluation.conditions import COND, TRUE, Circuit
from owltemporal.evaluation.intervals import (
    Segments,
    Span,
    Table,
    firsts_of_each,
    merge,
    segments,
    stack,
    throughout,
    with_columns,
)
from owltemporal.evaluation.passes import Verdicts, kinds_of, run_all
from owltemporal.evaluation.terms import CODE
from owltemporal.ltl.automaton import Automaton, Letter
from owltemporal.ltl.diagrams import FIRST_DOUBT

if TYPE_CHECKING:
    from oxidd.bcdd import BCDDFunction as Diagram

NUMBER = "number"
_WORD = 60  # bits


def certain_along(
    automaton: Automaton, inputs: Table, subjects: pl.DataFrame, asked: Span, circuit: Circuit
) -> tuple[Table, bool]:
    """For each key of `subjects`, when each observed formula is certain; and whether a cycle had to be cut off.

    NUMBER tells which input a row of `inputs` gives, and which observed formula a row of the result is about.
    """
    keys = subjects.columns
    subjects = subjects[row_series(firsts_of_each(key_numbers([subjects], keys)))]
    inputs = merge(with_columns(inputs, [*keys, NUMBER]))
    if subjects.is_empty():
        return inputs.clear(), False
    # A row for all time lays each key's stretches end to end, in the order of `subjects`.
    stretches = segments(stack([throughout(subjects), with_columns(inputs, keys)]), keys)
    key_starts = stretches.first[: subjects.height]
    rows = Segments(stretches.table, stretches.first[subjects.height :], stretches.stop[subjects.height :])
    with automaton.diagrams.budget():
        letters, doubts = _letters(automaton, inputs, rows, key_starts)
        found = run_all(automaton, stretches.table[START].to_numpy(), letters, asked)
        owners = key_starts.searchsorted(found.stretches, "right") - 1
        table = _table(automaton, subjects, owners, found, doubts, circuit)
    return merge(table), found.is_cut


def _letters(
    automaton: Automaton, inputs: Table, stretches: Segments, key_starts: Integers
) -> tuple[Integers, dict[int, dict[int, int]]]:
    """The letter of each stretch; and for each key, the number that its history gives each of its conditions."""
    rows, places = spread(stretches.first, stretches.stop, "Laying out the histories")
    bits, conditions = inputs[NUMBER].to_numpy().astype(np.int64)[rows], inputs[COND].to_numpy()[rows]
    is_certain = conditions == TRUE
    words = np.zeros((int(bits.max(initial=0)) // _WORD + 1, stretches.table.height), np.int64)
    np.bitwise_or.at(words, (bits[is_certain] // _WORD, places[is_certain]), 1 << bits[is_certain] % _WORD)
    kinds, examples = kinds_of(*words)
    masks = [sum(word << _WORD * n for n, word in enumerate(row)) for row in examples]
    letters = np.array([automaton.letter(Letter(mask)) for mask in masks], np.int64)[kinds]

    doubts: defaultdict[int, dict[int, int]] = defaultdict(dict)
    doubtful: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    owners = key_starts.searchsorted(places[~is_certain], "right") - 1
    entries = zip(
        *(a.tolist() for a in (places[~is_certain], bits[~is_certain], conditions[~is_certain], owners)), strict=True
    )
    for place, bit, condition, key in sorted(entries):
        doubtful[place].append((bit, doubts[key].setdefault(condition, len(doubts[key]))))
    for place, pairs in doubtful.items():
        letters[place] = automaton.letter(Letter(masks[kinds[place]], tuple(pairs)))
    return letters, doubts


def _table(
    automaton: Automaton,
    subjects: pl.DataFrame,
    owners: Integers,
    listed: Verdicts,
    doubts: dict[int, dict[int, int]],
    circuit: Circuit,
) -> Table:
    _, starts, ends, verdicts, _ = listed
    certain = [[n for n in range(v.certain.bit_length()) if v.certain >> n & 1] for v in automaton.verdicts]
    offsets = np.cumsum([0, *map(len, certain)])
    places, found = spread(offsets[verdicts], offsets[verdicts + 1], "Listing what is certain")
    numbers = np.array([number for numbers in certain for number in numbers], np.int64)[found]

    gates: defaultdict[int, dict[Diagram, int]] = defaultdict(dict)
    is_doubtful = np.array([bool(verdict.doubtful) for verdict in automaton.verdicts])
    conditions = {key: list(numbered) for key, numbered in doubts.items()}
    more = [
        (place, number, _gate(holds, conditions[owners[place]], gates[owners[place]], circuit))
        for place in np.flatnonzero(is_doubtful[verdicts]).tolist()
        for number, holds in automaton.verdicts[verdicts[place]].doubtful
    ]
    more_places, more_numbers, more_conditions = np.array(more, np.int64).reshape(-1, 3).T
    conditions_column = np.concatenate([np.full(len(places), TRUE), more_conditions])
    places = np.concatenate([places, more_places])
    return subjects[row_series(owners[places])].with_columns(
        pl.Series(NUMBER, np.concatenate([numbers, more_numbers]), CODE),
        pl.Series(START, starts[places]),
        pl.Series(END, ends[places]),
        pl.Series(COND, conditions_column),
    )


def _gate(diagram: Diagram, conditions: list[int], made: dict[Diagram, int], circuit: Circuit) -> int:
    """More inputs only make more certain, so a node needs no negation: it is `without, or doubt and with`."""
    pending = [diagram]
    while pending:
        node = pending[-1]
        branches, variable = node.cofactors(), node.node_var()
        assert branches is not None and variable is not None
        if missing := [b for b in branches if b not in made and b.node_var() is not None]:
            pending += missing
            continue
        pending.pop()
        if node not in made:
            with_it, without = branches
            needed = [conditions[variable - FIRST_DOUBT], *([made[with_it]] if with_it in made else [])]
            ways = [circuit.gate(needed, is_and=True), *([made[without]] if without in made else [])]
            made[node] = circuit.gate(ways, is_and=False)
    return made[diagram]
