"""Answers as a picture, as a web page, and in a notebook."""

from owltemporal.output import markup
from owltemporal.output.answer_formats import as_rows, is_dated, write_text
from owltemporal.output.answers import CONFIDENCE, Answers
from owltemporal.output.charts import chart_of_answers
from owltemporal.output.drawing import draw
from owltemporal.output.table import cut, shown_terms, tally

_ROWS_ON_A_PAGE = 1000
_ROWS_IN_A_NOTEBOOK = 50
_LONGEST_CELL = 500


def as_svg(answers: Answers) -> bytes:
    return draw(chart_of_answers(answers)).encode()


def as_page(answers: Answers) -> bytes:
    chart = chart_of_answers(answers)
    body = markup.fragment(draw(chart), markup.notices(answers.notices), _table(answers, _ROWS_ON_A_PAGE))
    return markup.page(chart.title, body)


def for_notebook(answers: Answers) -> str:
    has_times = (answers.periods or is_dated(answers)) and answers.rows.height
    shown = draw(chart_of_answers(answers)) if has_times else _table(answers, _ROWS_IN_A_NOTEBOOK)
    return markup.fragment(shown, markup.notices(answers.notices))


def _table(answers: Answers, most: int) -> str:
    rows = as_rows(answers)
    if answers.form == "ASK" or not rows.width:
        return markup.paragraph(write_text(answers).strip())
    has_confidence = answers.semantics == "all" and CONFIDENCE in rows.columns
    columns = [
        shown_terms(column, answers.prefixes, bare=has_confidence and column.name == CONFIDENCE)
        for column in rows.head(most)
    ]
    cells = ([cut(cell, _LONGEST_CELL) for cell in row] for row in zip(*columns, strict=True))
    footer = tally(rows, has_confidence=has_confidence) + (f". The first {most:,} are shown." * (rows.height > most))
    return f"{markup.table(rows.columns, cells)}\n{markup.paragraph(footer)}"
