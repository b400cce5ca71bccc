"""Writes a first mapping for a table, from its headings and its cells.

It looks for the columns that give the time, and then for the *key*: those that tell the rows of one time apart, and so
name the subject. In a *wide* table each other column is a property, unless its heading is a time. In a *long* table
one column names the property and another holds the value.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import polars as pl

from owltemporal.sources.mappings.mapping import PRIORITY, SOURCE, TIMES
from owltemporal.sources.tables.table import name_key

# Patterns for the `name_key` of a heading.
_START = r"(valid)?(from|since|start|begin)(s|ed)?(date|time|year|at|on)?|(date|time|year)(from|start)"
_END = r"(valid)?(to|until|end|stop|finish)(s|ed)?(date|time|year|at|on)?|(date|time|year)(to|end)"
_TIME = r"time|timestamp|datetime|date|t|tick|step|timestep|epoch|year|period|day|week|month|quarter"
_CALENDAR = ("year|yr", "month|mon|mo", "day|dy", "hour|hr", "minute")
_NAME = r".*(id|name|code|key)|station|sensor|device|entity|subject|site|country|symbol|ticker"
_PROPERTY = (
    r"(variable|property|attribute|measure|metric|parameter|indicator|element|quantity|series)(name|code|id)?|var"
)
_VALUE = r"(obs|observed|measured)?value|val|result|reading|measurement"
_SOURCE = r"source|reporter|provider"
_INSTANT = r".*(time|date|stamp|epoch).*|t|ts|(created|updated|observed|recorded)(at)?"
_ROW_NUMBER = r"rowname|rownames|index|indexlevel0|unnamed0"  # as pandas and R save it

_UNIX_SECONDS = (3e8, 4.2e9)  # from 1979 to 2103
_DIGITS_OF_AN_HOUR = "(19|20)[0-9]{2}(0[1-9]|1[0-2])[0-3][0-9][0-2][0-9]"

_DATES = ("dateTime", "date")
_NEARLY_ALL = 0.95  # Real tables have a few gaps and repeats.
_MOST = 0.8  # is enough for a column that is called like a name: the rest may be reports that disagree
_MOST_KEY_CANDIDATES = 6


@dataclass(frozen=True, eq=False)
class Cells:
    """A column that a variable names, in coded term text. `distinct` has each of its terms once."""

    variable: str
    heading: str
    type: str
    terms: pl.Series
    distinct: pl.Series

    def __str__(self) -> str:
        return f"?{self.variable}"

    def is_called(self, pattern: str) -> bool:
        return re.fullmatch(pattern, name_key(self.variable)) is not None

    def is_spelled(self, pattern: str) -> bool:
        """Whether every cell is text of this pattern."""
        return bool(self.distinct.str.contains(f'^"(?:{pattern})"$').all())

    @property
    def is_full(self) -> bool:
        return self.terms.count() >= _NEARLY_ALL * len(self.terms)


@dataclass(frozen=True)
class _Timing:
    """What dates the rows: the columns that tell their times apart, those that it uses up, and what it binds."""

    remark: str
    columns: Sequence[Cells] = ()
    used: Sequence[Cells] = ()
    binds: dict[str, str] = field(default_factory=dict)


def first_mapping(columns: Sequence[Cells]) -> str | None:
    """The text of a mapping, or None if no cell has a value."""
    filled = [one for one in columns if len(one.distinct)]
    if not filled:
        return None
    by_time = [one for one in filled if _time_of(one.heading)]
    by_time = by_time if len(by_time) > 1 else []
    timing = _Timing("Each heading that is a time dates its column.") if by_time else _timing(filled)
    rest = [one for one in filled if one not in timing.used and one not in by_time]
    row_number = _called((one for one in rest if one.type == "integer" and timing.columns), _ROW_NUMBER)
    if row_number and len(rest) > 1 and _counts_rows(row_number):
        rest.remove(row_number)
    else:
        row_number = None
    value = _called(rest, _VALUE)
    measure = _called((one for one in rest if one.type == "text"), _PROPERTY) if value or by_time else None
    source = _called((one for one in rest if one.type == "text" and len(rest) > 2), _SOURCE)
    rest = [one for one in rest if one not in (measure, source)]
    given = [*timing.columns, *filter(None, (measure, source))]
    key = _key([one for one in rest if one is not value], given, must_leave_one=value is None and not by_time)
    rest = [one for one in rest if one not in key]

    taken = {name_key(one.variable) for one in columns}

    def fresh(name: str) -> str:
        while name_key(name) in taken:
            name += "2"
        taken.add(name_key(name))
        return f"?{name}"

    remarks, lines = [timing.remark], []
    if row_number:
        remarks.append(f"{row_number} is left out, as it only numbers the rows.")
    # A column with one of these names would date or rank the facts, so it is copied, and then replaced.
    # COALESCE() has no value.
    reserved = {PRIORITY: "0", SOURCE: "COALESCE()"}
    if not by_time and "time" not in timing.binds:
        reserved |= {name: "COALESCE()" for name in TIMES if name not in timing.binds}
    replaced = {**reserved, **timing.binds, **({"time": ""} if by_time else {})}
    names = {one: str(one) for one in filled}
    for one in (*rest, *key):
        if one.is_called("|".join(map(name_key, replaced))):
            names[one] = fresh(f"{one.variable}_cell")
            lines.append(f"BIND({one} AS {names[one]})")

    subject = "[]"
    if key:
        subject = fresh("subject")
        lines.append(f"BIND({_iri(f'{key[0].variable}-', [names[one] for one in key])} AS {subject})")
        remarks.append(f"The subject is named by {' and '.join(map(str, key))}.")
    elif given and _share_told_apart(given) >= _NEARLY_ALL:
        subject = ":series"
        remarks.append("All rows are about one subject.")
    else:
        remarks.append("No column names a subject, so each row is one.")
    if source:
        lines.append(f"BIND({_iri('source-', [str(source)])} AS ?{SOURCE})")
        remarks.append(f"{source} says who states a row.")
        reserved.pop(SOURCE)
    verb = ":value"
    if measure:
        verb = fresh("property")
        lines.append(f"BIND({_iri('', [str(measure)])} AS {verb})")
        remarks.append(f"The table is long: {measure} names the property.")
    lines += [f"BIND({text} AS ?{name})" for name, text in timing.binds.items() if text != f"?{name}"]
    lines += [f"BIND({text} AS ?{name})" for name, text in reserved.items() if name_key(name) in taken]

    if by_time:
        cell = fresh("value")
        branches = (f"{{ BIND({one} AS {cell}) BIND({_time_of(one.heading)} AS ?time) }}" for one in by_time)
        lines.insert(0, "\n  UNION ".join(branches))
        said = [f"{verb} {cell}", *(f":{one.variable} {names[one]}" for one in rest)]
    elif measure and value:
        said = [f"{verb} {value}"]
        if unused := [str(one) for one in rest if one is not value]:
            remarks.append(f"Left out, as they are about a value and not its subject: {' '.join(unused)}.")
    else:
        said = [f":{one.variable} {names[one]}" for one in rest] or ["a :Row"]
    template = f"  {subject} " + " ;\n    ".join(said) + " ."
    head = [*(f"# {remark}" for remark in remarks), "PREFIX : <http://example.org/>", "CONSTRUCT {", template, "}"]
    return "\n".join([*head, "WHERE {", *(f"  {line}" for line in lines), "}", ""])


def _called(columns: Iterable[Cells], pattern: str) -> Cells | None:
    return next((one for one in columns if one.is_called(pattern)), None)


def _counts_rows(column: Cells) -> bool:
    """Whether its integers only rise, as those of a measured index would not."""
    numbers = _numbers(column.terms)
    return not numbers.has_nulls() and bool((numbers.diff() > 0).all())


def _numbers(terms: pl.Series) -> pl.Series:
    return terms.cast(pl.String).cast(pl.Float64, strict=False)


def _iri(stem: str, variables: Sequence[str]) -> str:
    parts = ', "/", '.join(f"ENCODE_FOR_URI(STR({variable}))" for variable in variables)
    start = f'STR(:), "{stem}"' if stem else "STR(:)"
    return f"IRI(CONCAT({start}, {parts}))"


# Time


def _time_of(heading: str) -> str | None:
    """The time that a heading is, as a literal."""
    if re.fullmatch("(1[5-9]|2[01])[0-9]{2}", heading):
        return f'"{heading}"^^xsd:gYear'
    return f'"{heading}"' if re.fullmatch("[0-9]{4}-[01][0-9](-[0-3][0-9])?", heading) else None


def _timing(columns: Sequence[Cells]) -> _Timing:
    dates = [one for one in columns if one.type in _DATES or one.is_spelled("[0-9]{4}-(0[1-9]|1[0-2])")]
    integers = [one for one in columns if one.type == "integer"]
    for kind in (dates, integers):
        if (start := _called(kind, _START)) and (end := _called(kind, _END)):
            remark = f"A row holds from {start} to {end}."
            return _Timing(remark, [start], [start, end], {"from": _as_time(start), "to": _as_time(end)})
    fields = []
    for pattern in _CALENDAR:
        if (found := _called((one for one in integers if one.is_full), pattern)) is None:
            break
        fields.append(found)
    used, text = fields, ""
    if full := [one for one in dates if one.is_full]:
        date = max(full, key=lambda one: (one.is_called(_TIME), one.type == "dateTime"))
        clock = next(
            (one for one in columns if one.type == "time" or one.is_spelled("[0-9]{1,2}(:[0-9]{2}){1,2}")), None
        )
        fields, text = [date], str(date)
        if date.type == "date" and clock and clock.is_full:
            fields, text = [date, clock], f'CONCAT(STR({date}), " ", STR({clock}))'
        elif date.type == "date" and (hour := _called(integers, _CALENDAR[3])) and hour.is_full:
            fields, text = [date, hour], f'CONCAT(STR({date}), " ", STR({hour}), ":00")'
    elif unix := _called((one for one in integers if one.is_full and _units_in_a_second(one)), _INSTANT):
        fields, text = [unix], _as_time(unix)
    elif len(fields) > 1:
        text = _from_fields(fields)
    elif count := _called((one for one in integers if one.is_full), _TIME):
        fields, text = [count], str(count)
    elif _called(columns, "|".join(map(name_key, TIMES))):
        return _Timing("No column is a time, but one is called so. All rows are put at time 0.", binds={"time": "0"})
    else:
        return _Timing("No column is a time, so the facts hold at all times.")
    remark = f"A row holds at the time in {' '.join(map(str, fields))}."
    return _Timing(remark, fields, [*fields, *used], {"time": text})


def _units_in_a_second(column: Cells) -> int | None:
    """1, 1,000 and so on if the column can be Unix time in seconds, milliseconds and so on."""
    numbers = _numbers(column.distinct)
    if column.type != "integer" or column.distinct.str.contains(f"^{_DIGITS_OF_AN_HOUR}$").all():
        return None
    units = (1, 10**3, 10**6, 10**9)
    return next((unit for unit in units if (numbers / unit).is_between(*_UNIX_SECONDS).all()), None)


def _as_time(column: Cells) -> str:
    if (units := _units_in_a_second(column)) is None:
        return str(column)
    return f"ot:instant({column})" if units == 1 else f"ot:instant({column} / {units})"


def _from_fields(fields: Sequence[Cells]) -> str:
    """The expression for the time that a year, a month, and perhaps a day, an hour and a minute make."""
    year, month, *finer = (f"STR({one})" for one in fields)
    parts = [year, '"/"', month, '"/"', finer[0] if finer else '"1"']
    if len(finer) == 2:
        parts += ['" "', finer[1], '":00"']
    elif len(finer) == 3:
        parts += ['" "', finer[1], f'IF({fields[-1]} < 10, ":0", ":")', finer[2]]
    return f"CONCAT({', '.join(parts)})"


# The key


def _key(columns: Sequence[Cells], given: Sequence[Cells], *, must_leave_one: bool) -> list[Cells]:
    """The fewest columns that tell nearly all rows apart, together with those `given`. There may be none."""
    full = [one for one in columns if one.is_full and one.type in ("text", "integer")]
    names = [one for one in full if one.is_called(_NAME)]
    others = [one for one in full if one not in names and (one.type == "text" or one is columns[0])]
    if given and _share_told_apart(given) >= _NEARLY_ALL:
        others = [one for one in others if one is columns[0] and one.type == "text"]
    candidates = [*names, *others][:_MOST_KEY_CANDIDATES]
    if given:  # A value that is new in each row names the row, and nothing that could change over time.
        candidates.sort(key=lambda one: len(one.distinct) == len(one.terms))
    sizes = range(1, min(3, len(columns) - must_leave_one) + 1)
    for key in (list(key) for size in sizes for key in combinations(candidates, size)):
        is_named = all(one in names for one in key)
        if _share_told_apart([*key, *given]) >= (_MOST if is_named else _NEARLY_ALL):
            return key
    return candidates[:1] if given and sizes and candidates[:1] == columns[:1] else []


def _share_told_apart(columns: Sequence[Cells]) -> float:
    table = pl.DataFrame([one.terms.to_physical().alias(one.variable) for one in columns])
    return table.n_unique() / table.height
