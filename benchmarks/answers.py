"""Brings the rows of every side to one form, so that they can be compared."""

import hashlib

import polars as pl

from benchmarks.samples import Answers


def summarise(rows: pl.DataFrame) -> Answers:
    """Columns count by position. An IRI counts by its last segment and a literal by its text."""
    if rows.is_empty():
        return Answers(0)
    values = pl.all().cast(pl.String).fill_null("").str.replace(r'^<.*[/#]|^"', "").str.replace(r'".*$|>$', "")
    lines = rows.select(pl.concat_str(values, separator="\t").sort().str.join("\n")).item()
    return Answers(rows.height, hashlib.sha256(lines.encode()).hexdigest())
