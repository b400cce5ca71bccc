"""The part of the term dictionary that holds floats as floats, so that millions of them need no term text.

Texts and floats are numbered apart, each from 0. Their codes interleave: each *batch* of floats takes the codes after
those of the texts met so far, and later texts go on after it. So the codes have no gaps, and none ever changes.
"""

import numpy as np
import polars as pl

from owltemporal.core.coded import distinct_rows


class FloatTable:
    """Distinct floats with their codes. It never changes: `adding` gives a new one."""

    def __init__(self, values: pl.Series | None = None, batches: tuple[tuple[int, int], ...] = ()) -> None:
        """Each batch is the number of texts that come before it, and the number of floats up to its end."""
        self._values, self._batches = pl.Series(dtype=pl.Float64) if values is None else values, batches
        self._texts_before = np.array([texts for texts, _ in batches], np.uint32)
        self._floats_before = np.array([0, *(floats for _, floats in batches)], np.uint32)
        starts, stops = self._texts_before + self._floats_before[:-1], self._texts_before + self._floats_before[1:]
        self._bounds = np.stack([starts, stops], axis=1).ravel()

    def __bool__(self) -> bool:
        return bool(self._batches)

    def adding(self, values: pl.Series, texts: int) -> tuple["FloatTable", pl.Series]:
        """The table with floats that it lacks, when there are so many `texts`, and the code of each of the values."""
        ordered = np.sort(values.to_numpy())
        if (ordered[1:] != ordered[:-1]).all():  # Sorting takes a fraction of the time of hashing.
            places = pl.int_range(len(values), dtype=pl.UInt32, eager=True)
        else:
            distinct, places = distinct_rows(values.to_frame())
            values = distinct.to_series()
        whole = pl.concat([self._values, values]) if self else values
        return FloatTable(whole, (*self._batches, (texts, len(whole)))), places + (texts + len(self._values))

    def codes_of(self, values: pl.Series) -> pl.Series:
        """The code of each float, or null if the table lacks it."""
        numbers = self._values.is_in(values.drop_nulls().implode()).arg_true()
        batches = self._floats_before[1:].searchsorted(numbers.to_numpy(), "right")
        return looked_up(values, self._values[numbers], numbers + pl.Series(self._texts_before[batches]))

    def codes_of_texts(self, numbers: pl.Series) -> pl.Series:
        """The code of the text with each number."""
        batches = self._texts_before.searchsorted(numbers.fill_null(0).to_numpy(), "right")
        return numbers + pl.Series(self._floats_before[batches])

    def split(self, codes: pl.Series) -> tuple[pl.Series, pl.Series]:
        """For each code, the number of its text and its float. One of the two is null, and both are for null."""
        plain = codes.fill_null(0).to_numpy()
        first, last = self._bounds.searchsorted([plain.min(initial=2**32 - 1), plain.max(initial=0)], "right")
        if first == last and first % 2:
            return codes.clear(len(codes)), self._values[codes - int(self._texts_before[first // 2])]
        stretches = self._bounds.searchsorted(plain, "right")
        offsets = np.append(np.stack([self._floats_before[:-1], self._texts_before], axis=1), self._floats_before[-1])
        numbers, is_float = codes - pl.Series(offsets[stretches]), pl.Series(stretches % 2 == 1)
        return numbers.set(is_float, None), self._values[numbers.set(~is_float, None)]


def looked_up(values: pl.Series, keys: pl.Series, codes: pl.Series) -> pl.Series:
    """The code that stands beside each value among the distinct keys, or null."""
    if keys.is_empty():
        return codes.clear(len(values))
    known = pl.DataFrame({"value": keys, "code": codes})
    return values.to_frame("value").join(known, on="value", how="left", maintain_order="left")["code"]
