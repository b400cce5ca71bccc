"""Keeps a change from resting on an *override*: an option about time that a durable store was opened with, and forgets.

The store reads its graphs by its own options at the next opening. So each time that a change states must be the same
under both.
"""

import polars as pl

from owltemporal.core.namespaces import Prefixes
from owltemporal.core.terms import parse_terms
from owltemporal.core.times import TimeKind, read_times
from owltemporal.errors import InputError
from owltemporal.sources.dataset import Dataset
from owltemporal.sources.options import Options
from owltemporal.sources.periods import with_open_ends
from owltemporal.sources.vocabulary import read_time_property
from owltemporal.store.changes import Change, among, without

_STAMP = ("graph", "role", "term")
_IN_DAYS = [kind.value for kind in (TimeKind.DATE, TimeKind.MONTH, TimeKind.YEAR)]


def require_lasting_times(
    change: Change, stated: pl.DataFrame, before: Dataset, after: Dataset, reopened: Dataset, own: Options
) -> None:
    """Refuse a change whose times would be others once the store is `reopened` with its `own` options.

    `stated` has all records that the change adds, and `before` and `after` are the datasets under its options.
    """
    old, new, kept = _stamps(before), _stamps(after), _stamps(reopened)
    given, touched = change.header.options, without(new, old, _STAMP)
    if change.files:  # a file may state a time again, and mean it in another zone
        again = among(new, stated.select(graph="s", property="p"), ["graph", "property"])
        touched = pl.concat([touched, again])
    lost = without(among(new, touched, ["graph"]), kept, _STAMP)
    if given.time_property is not None:
        name = str(read_time_property(given.time_property, after.prefixes))
        if name in old["property"]:  # the data has two clocks, and the option only chooses which one to look at
            lost = without(lost, kept, ["graph"])
    if not lost.is_empty():
        raise _refusal(lost, after, f"the time property {given.time_property}", own.time_property or "none")

    # A removal writes the ends of the periods that it cuts as it has read them.
    stamps = pl.concat([kept, old]) if change.operation == "remove" else kept
    now, later = _times(stamps, given), _times(stamps, own)
    # Where all times are days, months or years, they are the same ones in every zone.
    if now["kind"].is_in(_IN_DAYS).all() and later["kind"].is_in(_IN_DAYS).all():
        return
    moved = among(stamps.filter(now["value"].ne_missing(later["value"])), touched, ["graph"])
    if moved.is_empty():
        return
    if (now["kind"] == TimeKind.INTEGER.value).any() or (later["kind"] == TimeKind.INTEGER.value).any():
        raise _refusal(moved, after, f"the step {given.step or 'none'}", own.step or "none")
    raise _refusal(moved, after, f"the time zone {given.timezone}", own.timezone or "UTC")


def _stamps(dataset: Dataset) -> pl.DataFrame:
    columns = dict.fromkeys((*_STAMP, "property"), pl.String)
    return pl.DataFrame(schema=columns) if dataset.stamps is None else dataset.stamps.select(*columns).cast(pl.String)


def _times(stamps: pl.DataFrame, options: Options) -> pl.DataFrame:
    times = read_times(stamps["term"], options.zone, integers_expected=isinstance(options.grid_step, int))
    return with_open_ends(stamps.hstack(times))


def _refusal(stamps: pl.DataFrame, dataset: Dataset, given: str, own: str) -> InputError:
    graph, term = stamps.sort(_STAMP).select("graph", "term").row(0)
    name = Prefixes(dataset.prefixes).shorten(parse_terms([graph])[0])
    return InputError(
        f"The time {term.partition('^^')[0]} of graph {name} rests on {given}, but the store keeps its own ({own}), "
        "and would read that time otherwise when it is next opened. Nothing was changed. Export the new data with the "
        "option, which spells its times out, and add the export. Or leave the option out, if the store's own is meant. "
        "To change it for all the data, load that into a new store."
    )
