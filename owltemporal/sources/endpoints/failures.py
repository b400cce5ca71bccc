"""Finds what a server says about a query that failed.

Servers give the reason as plain text, JSON or a web page, often with a copy of the query and a stack trace. One that
fails after its first rows has already sent HTTP 200, and can only append the reason to those rows.
"""

import html
import json
import re
from contextlib import suppress

_MOST_BYTES = 1 << 17  # of a body that are looked at; a Java stack trace is far shorter
_REASON_KEYS = ("exception", "detailedMessage", "message", "error")
_MARKUP = re.compile(r"<(head|style|script)\b.*?(?:</\1>|\Z)|<[^<>]*>", re.IGNORECASE | re.DOTALL)
_NOISE = re.compile(r"^\s+at \S+\(.*|SPARQL-QUERY: queryStr=|SPARQL query:", re.MULTILINE)
# How the appended reasons of Fuseki, QLever and Blazegraph start. No line of TSV or JSON results starts so.
_APPENDED = re.compile(
    rb"\n(?:## +(?=Query cancelled)| !!!!>># (?:[^\n]*The error message was:)?|(?=java\.[\w.]+Exception))"
)
_TIMED_OUT = re.compile(r"(?<!connect )(?<!connection )(?:timed?[ -]?out|took too long|time ?limit)", re.IGNORECASE)


def reason_in(body: bytes, media_type: str, query: str) -> str:
    """The reason in the body of an error, without markup, stack trace or the copy of the query."""
    text = body[:_MOST_BYTES].decode(errors="replace")
    if media_type.endswith("json"):
        with suppress(ValueError, TypeError, RecursionError, StopIteration):
            fields = json.loads(text)
            text = next(fields[key] for key in _REASON_KEYS if key in fields and isinstance(fields[key], str))
    elif media_type.endswith("html"):
        text = html.unescape(_MARKUP.sub(" ", text))
    return _NOISE.sub("", text.replace(query, "")).strip()


def appended_reason(body: bytes) -> str | None:
    """The reason that stands in place of the last rows of a reply, if there is one."""
    end = body[-_MOST_BYTES:]
    # In XML, a literal can hold any line.
    if end.rstrip().endswith(b"</sparql>") or not (found := _APPENDED.search(end)):
        return None
    return _NOISE.sub("", end[found.end() :].decode(errors="replace")).replace("##", "").replace("****", "").strip()


def is_time_out(reason: str) -> bool:
    """Whether the reason is that the query ran out of time, as opposed to a connection to a server behind this one."""
    return _TIMED_OUT.search(reason) is not None
