"""N-Quads as columns, with no store in between. The text must be valid, and spaced as Oxigraph writes it."""

import re
from collections.abc import Sequence

import polars as pl
from pyoxigraph import RdfFormat, Store, parse

from owltemporal.core.terms import as_term_text, canonical, is_short_decimal, is_triple, select

_PATH = r"[A-Za-z0-9._~/:@!$&'()*+,;=?-]*"
_IRI = rf"<[a-z][a-z0-9]*:(?://[A-Za-z0-9.-]+/|[A-Za-z0-9]){_PATH}(?:#{_PATH})?>"
_NODE = rf"(?:{_IRI}|_:[A-Za-z0-9]+)"
_LITERAL = rf'"(?:[^"\\\x00-\x1f]|\\[tnr"\\])*"(?:\^\^{_IRI}|@[A-Za-z]{{2,3}}(?:-[A-Za-z]{{2}})?)?'
_PLAIN_LINE = rf"^{_NODE} {_IRI} (?:{_NODE}|{_LITERAL})(?: {_NODE})? \.$"
_UP_TO_A_BLANK = re.compile(rb'((?:[^"<_]++|"(?:[^"\\]++|\\.)*+"|<<|<[^>]*+>)*+)(_:[^ ]+)?')


def lines_of(text: bytes) -> pl.Series:
    rows = pl.read_csv(text, has_header=False, separator="\0", quote_char=None, schema={"line": pl.String})
    return rows.to_series().drop_nulls()


def is_plain(text: bytes) -> bool:
    """Whether every line of any text is so simple a quad that it is valid, and can be split, without a parser."""
    if b"\0" in text or b"angString>" in text:  # the datatypes of tagged strings are valid only with a tag
        return False
    try:
        return bool(lines_of(text).to_frame().select(pl.col("line").str.contains(_PLAIN_LINE).all()).item())
    except pl.exceptions.PolarsError:  # it is not UTF-8
        return False


def split_lines(lines: pl.Series, names: Sequence[str]) -> pl.DataFrame:
    """The four places of each line, as they are written. The default graph is null."""
    value, graph = names[2:]
    words = lines.str.splitn(" ", 5).struct.rename_fields([*names, "rest"]).struct.unnest()
    is_triple_line = words["rest"].is_null()
    has_spaces = ~is_triple_line & ((words["rest"] != ".") | words[graph].str.contains('"', literal=True))
    quads = words.select(*names[:3], pl.when(~is_triple_line).then(graph))
    if not has_spaces.any():
        return quads
    spaced, places = _split_with_spaces(lines.filter(has_spaces), names), has_spaces.arg_true()
    return quads.with_columns(quads[name].scatter(places, spaced[name]) for name in (value, graph))


def _split_with_spaces(lines: pl.Series, names: Sequence[str]) -> pl.DataFrame:
    """As `split_lines`, and slower, for lines whose objects have spaces."""
    subject, predicate, value, graph = names
    parts = pl.col("line").str.strip_suffix(" .").str.splitn(" ", 3).struct.rename_fields([subject, predicate, value])
    # The last word of a literal has a quote, and that of a triple term starts with a bracket.
    last_word = pl.col(value).str.split(" ").list.slice(1).list.last()
    is_graph = pl.col(graph).str.contains('^[<_][^"]*$')
    return (
        lines.to_frame("line")
        .lazy()
        .select(parts.struct.unnest())
        .with_columns(last_word.alias(graph))
        .with_columns(pl.when(is_graph).then(graph))
        .with_columns(pl.col(value).str.strip_suffix((" " + pl.col(graph)).fill_null("")))
        .collect()
    )


def canonical_objects(objects: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The canonical text of each object, and for a literal that was written in another way, its own term text."""
    given = objects.filter(objects.str.starts_with('"') | is_triple(objects)).unique()
    literals, triples = given.filter(~is_triple(given)), given.filter(is_triple(given))
    written = literals.to_frame("term").select(as_term_text(pl.col("term"))).to_series()
    is_known = is_short_decimal(written)
    found = canonical(written.set(is_known, None)).fill_null(written)
    texts = pl.DataFrame({"given": literals, "text": found, "written": written.set(written == found, None)})
    if len(triples):
        texts = pl.concat(
            [texts, pl.DataFrame({"given": triples, "text": _canonical_triples(triples)})], how="diagonal"
        )
    rows = objects.to_frame("given").join(texts, on="given", how="left", maintain_order="left")
    return rows["text"].fill_null(objects), rows["written"]


def _canonical_triples(terms: pl.Series) -> pl.Series:
    store = Store()
    text = "".join(f"<n:{number:012}> <n:is> {term} .\n" for number, term in enumerate(terms))
    store.bulk_extend(parse(text, RdfFormat.N_TRIPLES, lenient=True))
    return select(store, "SELECT ?n ?term { ?n <n:is> ?term }").sort("n")["term"]


def with_blank_labels(text: bytes, stem: str) -> bytes:
    """The text with its blank nodes numbered in the order in which they first appear, after a stem of letters."""
    labels: dict[bytes, bytes] = {}

    def relabelled(match: re.Match[bytes]) -> bytes:
        if match[2] is None:
            return match[1]
        return match[1] + labels.setdefault(match[2], b"_:b%sn%d" % (stem.encode(), len(labels)))

    return _UP_TO_A_BLANK.sub(relabelled, text)
