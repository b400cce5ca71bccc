"""CSV that a spreadsheet opens as data: no text in it runs as a formula."""

import io

import polars as pl

from owltemporal.output.term_columns import plain_text

_FORMULA = r"^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])"
_NUMBER = r"^[+-]?[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]+)?$"


def write_spreadsheet(rows: pl.DataFrame) -> bytes:
    """From term text. The byte-order mark makes Excel read it as UTF-8."""
    if not rows.width:
        return b"\r\n" * (rows.height + 1)
    cells = rows.select(_defused(plain_text(pl.col(name))).alias(name) for name in rows.columns)
    data = io.BytesIO()
    cells.write_csv(data, include_bom=True, line_terminator="\r\n", quote_style="non_numeric")
    return data.getvalue()


def _defused(text: pl.Expr) -> pl.Expr:
    return pl.when(text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)).then("'" + text).otherwise(text)
