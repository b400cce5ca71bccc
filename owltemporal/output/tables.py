"""Rows of term text as a table for people: laid out as text, or as CSV that is safe to open in a spreadsheet.

Polars does the layout, so the number of rows hardly matters.
"""

import io
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import polars as pl

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.terms import as_lines, is_bare, is_iri, lexical_form, plain_text, used_prefixes, xsd_type
from owltemporal.core.text import CONTROL_ESCAPES, counted
from owltemporal.output.naming import Naming

CONFIDENCE = "confidence"
CONFIDENCES = ("sure", "likely", "possible")
_GAP = "  "
_WIDEST_PADDING = 80  # one long literal must not widen every row
_NARROWEST_CUT = 12
_NUMBERS = ["integer", "decimal", "double", "float"]
_EVIDENT_TYPES = [*_NUMBERS, "dateTime", "date", "time", "gYear", "gYearMonth", "duration", "dayTimeDuration"]
_LOCAL_NAME = r"(?:\w(?:[\w.-]*[\w-])?)?"
_FORMULA = r"^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])"
_NUMBER = r"^[+-]?[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]+)?$"


Batches = Sequence[pl.DataFrame]
"""Rows in one or more tables with the same columns. They may be on disk, so a writer holds one at a time."""


@dataclass(frozen=True)
class Screen:
    """How much of a table a terminal is given."""

    rows: int
    width: int


def bounds_of(name: str) -> tuple[str, str]:
    """The two columns that stand for one under `range`."""
    return f"{name}_min", f"{name}_max"


def table_pieces(
    batches: Batches, naming: Naming, *, has_confidence: bool, screen: Screen | None = None
) -> Iterator[str]:
    """The rows in aligned columns. With a `screen`, what does not fit is cut, and the last line says so."""
    footer, names = tally(batches, has_confidence=has_confidence), batches[0].columns
    if not names:
        yield f"{footer}, with no variables\n"
        return
    shown, cuts = batches, []
    if screen is not None:
        first = _first_rows(batches, screen.rows + 1)
        shown = [first.head(screen.rows)]
        cuts += [f"the first {screen.rows:,} rows are shown"] if first.height > screen.rows else []

    @lru_cache(maxsize=1)
    def cells_of(number: int) -> list[pl.Series]:
        return [_cells(terms, naming, bare=has_confidence and terms.name == CONFIDENCE) for terms in shown[number]]

    needed = [max(column) for column in zip(*(map(_widest, cells_of(n)) for n in range(len(shown))), strict=True)]
    widths = [min(need, _WIDEST_PADDING) for need in needed] if screen is None else _fitted(needed, screen.width)
    to_right = [_is_numeric(rows[name] for rows in shown) for name in names]
    for number in range(len(shown)):
        laid_out = {}
        for name, cells, width, need, is_right in zip(names, cells_of(number), widths, needed, to_right, strict=True):
            if screen is not None and width < need:
                cells = pl.Series([cut(cell, width) for cell in cells])
            laid_out[name] = _padded(cells, width, to_right=is_right)
        lines = pl.DataFrame(laid_out).select(pl.concat_str(pl.all(), separator=_GAP).str.strip_chars_end(" "))
        if not number:
            yield f"{lines.item(0, 0)}\n{_GAP.join('─' * width for width in widths)}\n"
        yield as_lines(lines[1:]).decode()

    cuts += ["long values are cut"] if screen is not None and widths != needed else []
    if cuts:
        footer += f"\nHere {' and '.join(cuts)}. For everything, add --format table or -o FILE."
    yield f"\n{footer}\n"


def _first_rows(batches: Batches, most: int) -> pl.DataFrame:
    first = batches[0].clear()
    for rows in batches:
        if (first := pl.concat([first, rows.head(most - first.height)])).height == most:
            break
    return first


def tally(batches: Batches, *, has_confidence: bool) -> str:
    """The number of rows in words, and how many have each confidence."""
    total, counts = 0, Counter[str]()
    for rows in batches:
        total += rows.height
        if has_confidence:
            counts.update(dict(confidences_of(rows).value_counts().rows()))
    if not counts:
        return counted(total, "row")
    return f"{counted(total, 'row')}: " + ", ".join(f"{counts[name]:,} {name}" for name in CONFIDENCES)


def confidences_of(rows: pl.DataFrame) -> pl.Series:
    """The confidence of each row, as a bare word."""
    return rows.select(lexical_form(pl.col(CONFIDENCE)).alias(CONFIDENCE)).to_series()


def shown_terms(terms: pl.Series, naming: Naming, *, bare: bool = False) -> pl.Series:
    """Each term as in Turtle, with its label. Numbers and times have no quotes or datatype. Unbound is empty."""
    term = pl.col("term")
    is_evident = xsd_type(term).is_in(_EVIDENT_TYPES) & term.str.contains(r'^"(-?[0-9P][0-9A-Z:.+-]*|-?INF|NaN)"')
    cells = terms.to_frame("term").select(term=pl.when(is_evident | bare).then(plain_text(term)).otherwise(term))
    for prefix, base in used_prefixes(naming.prefixes, cells).items():
        iri = rf'(^|"\^\^)<{pl.escape_regex(base)}({_LOCAL_NAME})>$'
        cells = cells.select(term.str.replace(iri, f"${{1}}{prefix.replace('$', '$$')}:${{2}}"))
    if suffixes := naming.suffixes(terms.filter(is_iri(terms)).unique()):
        cells = cells.select(term + terms.replace_strict(suffixes, default="", return_dtype=pl.String))
    return cells.to_series().fill_null("").str.replace_many(list(CONTROL_ESCAPES), list(CONTROL_ESCAPES.values()))


def text_width(text: str) -> int:
    """How many columns of a terminal the text takes."""
    visible = (character for character in text if unicodedata.category(character) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in visible)


def cut(cell: str, width: int) -> str:
    """The cell, cut to the width with an ellipsis if it is wider."""
    if len(cell) <= 2 * width and text_width(cell) <= width:
        return cell
    # IRIs differ at their end, and sentences at their start.
    keeps_end = cell.startswith("<")
    kept = cell[-width:] if keeps_end else cell[:width]
    while text_width(kept) >= width:
        kept = kept[1:] if keeps_end else kept[:-1]
    return f"…{kept}" if keeps_end else f"{kept}…"


def _cells(terms: pl.Series, naming: Naming, *, bare: bool) -> pl.Series:
    return pl.concat([pl.Series("term", [terms.name]), shown_terms(terms, naming, bare=bare)])


def _is_numeric(batches: Iterable[pl.Series]) -> bool:
    terms = next((terms for terms in batches if terms.count()), pl.Series(dtype=pl.String))
    term = pl.col("term")
    is_number = pl.when(is_bare(term)).then(~term.is_in(["true", "false"])).otherwise(xsd_type(term).is_in(_NUMBERS))
    sample = terms.drop_nulls().head(1000).to_frame("term")
    return not sample.is_empty() and bool(sample.select(is_number.fill_null(False).all()).item())


def _widths(cells: pl.Series) -> pl.Series:
    widths = cells.str.len_chars().cast(pl.Int64)
    # Below the combining marks, every character takes one column.
    uneven = cells.filter(cells.str.contains(r"[^\x00-\u02FF]")).unique().to_list()
    if not uneven:
        return widths
    return cells.replace_strict(uneven, list(map(text_width, uneven)), default=widths, return_dtype=pl.Int64)


def _widest(cells: pl.Series) -> int:
    return int(_widths(cells).top_k(1).item())


def _fitted(widths: list[int], room: int) -> list[int]:
    """Narrow the widest columns until the table fits, or all are narrow."""
    room -= len(_GAP) * (len(widths) - 1)
    caps = range(min(max(widths), room), _NARROWEST_CUT, -1)
    cap = next((cap for cap in caps if sum(min(width, cap) for width in widths) <= room), _NARROWEST_CUT)
    return [min(width, cap) for width in widths]


def _padded(cells: pl.Series, width: int, *, to_right: bool) -> pl.Series:
    length = (cells.str.len_chars().cast(pl.Int64) + width - _widths(cells)).clip(lower_bound=0)
    cell = pl.col("cell")
    padded = cell.str.pad_start(pl.col("length")) if to_right else cell.str.pad_end(pl.col("length"))
    return pl.DataFrame({"cell": cells, "length": length}).select(padded).to_series()


# Spreadsheets


def write_spreadsheet(rows: pl.DataFrame) -> bytes:
    """CSV in which no text runs as a formula. The byte-order mark makes Excel read it as UTF-8."""
    if not rows.width:
        return b"\r\n" * (rows.height + 1)
    cells = rows.select(_defused(plain_text(pl.col(name))).alias(name) for name in rows.columns)
    data = io.BytesIO()
    cells.write_csv(data, include_bom=True, line_terminator="\r\n", quote_style="non_numeric")
    return data.getvalue()


def _defused(text: pl.Expr) -> pl.Expr:
    return pl.when(text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)).then("'" + text).otherwise(text)
