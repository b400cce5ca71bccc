"""Pieces of HTML and SVG. All text goes through `escaped`, so that what users wrote stays text."""

import html
import re
from collections.abc import Iterable, Sequence

from owltemporal.output.controls import harmless

_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark; font: 14px/1.4 system-ui, sans-serif }}
body {{ max-width: 64rem; margin: 2rem auto; padding: 0 1rem }}
table {{ border-collapse: collapse; margin-top: 1rem }}
th, td {{ padding: .2rem 1.5rem .2rem 0; border-bottom: 1px solid #8884; overflow-wrap: anywhere }}
</style>
</head>
<body>
{body}
</body>
</html>
"""


def escaped(text: str) -> str:
    return html.escape(_NOT_IN_XML.sub(lambda found: f"\\u{ord(found[0]):04X}", harmless(text)))


def page(title: str, body: str) -> bytes:
    return _PAGE.format(title=escaped(title), body=body).encode()


def fragment(*parts: str) -> str:
    # Without these classes, a notebook typesets what stands between two dollar signs.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *filter(None, parts), "</div>"])


def preformatted(text: str) -> str:
    return f'<pre style="overflow-x:auto;white-space:pre">{escaped(text)}</pre>'


def paragraph(text: str) -> str:
    return f"<p>{escaped(text)}</p>"


def notices(texts: Iterable[str]) -> str:
    return "\n".join(paragraph(f"Notice: {text}") for text in texts)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{escaped(cell)}</{tag}>' for cell in cells) + "</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f"<table>\n<thead>{line('th', headings)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
