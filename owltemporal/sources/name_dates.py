"""Finds ISO dates in the names of graphs and files."""

import polars as pl

_MONTH = "(?:0[1-9]|1[0-2])"
_DAY = "(?:0[1-9]|[12][0-9]|3[01])"
# Names often cannot hold a colon, so other marks stand between the parts of a clock time.
_CLOCK = (
    r"(?:(?:T|[_ -](?<loose>))(?<hour>[01][0-9]|2[0-3])"
    r"(?:[:_.h-]?(?<minute>[0-5][0-9])(?:[:_.-]?(?<second>[0-5][0-9])(?:[._,](?<fraction>[0-9]+))?)?)?"
    r"(?<zone>Z|[+-][01][0-9][:_]?[0-5][0-9])?)?"
)
# The surest spelling comes first: the others are also how serial numbers look.
_SPELLINGS = (
    rf"^(?:.*[^0-9])?(?<date>[0-9]{{4}}-{_MONTH}-{_DAY}){_CLOCK}(?:[^0-9]|$)",
    rf"^(?:.*[^0-9])?(?<date>(?:19|20)[0-9]{{2}}{_MONTH}{_DAY}){_CLOCK}(?:[^0-9A-Za-z]|$)",
    rf"^(?:.*[^0-9])?(?<date>(?:19|20)[0-9]{{2}}-{_MONTH}){_CLOCK}(?:[^0-9A-Za-z]|$)",
)


def dates_in_names(names: pl.Series) -> pl.Series:
    """For each name, the last date in it as the text of a literal, or null."""
    hour, minute = pl.col("hour"), pl.col("minute")
    # With no T, as in `2024-03-01_0007`, the number may count parts: it is a clock time only if all are.
    numbered = pl.lit(names.str.contains("[0-9]{4}-?[0-9]{2}-?[0-9]{2}[_ -][0-9]"))
    all_are_clocks = (minute.is_not_null() | ~numbered).all()
    has_clock = hour.is_not_null() & (pl.col("loose").is_null() | (minute.is_not_null() & all_are_clocks))
    clock = pl.concat_str(
        "T" + hour,
        ":" + minute,
        ":" + pl.col("second"),
        "." + pl.col("fraction"),
        pl.col("zone").str.replace("_", ":"),
        ignore_nulls=True,
    )
    date = pl.col("date").str.replace("^([0-9]{4})([0-9]{2})", "${1}-${2}-")
    literal = '"' + date + pl.when(has_clock).then(clock).otherwise(pl.lit("")) + '"'
    decoded = names.str.replace_many(["%3A", "%3a", "%2B", "%2b", "%20"], [":", ":", "+", "+", " "])
    for spelling in _SPELLINGS:
        dates = decoded.str.extract_groups(spelling).struct.unnest().select(literal).to_series()
        if dates.is_not_null().any():
            break
    return dates


def dates_in_graph_names(graphs: pl.Series) -> pl.Series:
    # Blank node labels are random, and the folder that a relative name resolves to is an accident.
    names = graphs.str.replace("^_:.*", "").str.replace("^<file:[^#?]*/", "").str.replace("^<urn:uuid:.*", "")
    return dates_in_names(names)
