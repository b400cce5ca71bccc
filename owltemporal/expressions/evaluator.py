"""Evaluating an expression over a table of term text.

`evaluate` gives an expression's value in each row, and `holds` its effective Boolean value. Both also tell which rows
*failed*: those that have no value though the variables that it needed were bound. Call `check` on each query first.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from datetime import UTC, datetime
from decimal import ROUND_FLOOR, Decimal, DecimalException, localcontext
from functools import cache, partial, reduce
from operator import and_, or_
from uuid import uuid4

import polars as pl
from pyoxigraph import Literal, NamedNode, Variable

from owltemporal.core.calendar import SECOND, Zone
from owltemporal.core.deadline import check_time
from owltemporal.core.frames import frame, is_bound, repeated, take, true_places
from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.core.namespaces import OT, XSD, Prefixes
from owltemporal.core.terms import string_term
from owltemporal.core.timeline import Timeline
from owltemporal.core.times import TimeKind
from owltemporal.errors import InputError, UnsupportedError
from owltemporal.expressions import regexes, times
from owltemporal.expressions.casts import TARGETS
from owltemporal.expressions.columns import Column
from owltemporal.expressions.failures import Failure, Failures, rows_of_like_types
from owltemporal.expressions.functions import Function, implementations
from owltemporal.expressions.kernels import KERNELS
from owltemporal.expressions.operators import effective_boolean
from owltemporal.expressions.values import (
    ARITHMETIC,
    DATED_KINDS,
    Length,
    Moment,
    NoValue,
    Number,
    Opaque,
    String,
    Value,
    WrongType,
    as_decimal,
    describe,
    mismatch,
    read,
    time_spelled_by,
    typed,
    write,
)
from owltemporal.sparql import algebra as a
from owltemporal.sparql.algebra import walk
from owltemporal.sparql.syntax import nearest, quote

TIMELINE_FUNCTIONS = frozenset({OT.point, OT.after})
TIME_FUNCTIONS = frozenset({OT.seconds, OT.instant, OT.local, *TIMELINE_FUNCTIONS})
# The functions that have an IRI for a name. Each takes one argument.
NAMED_FUNCTIONS = frozenset({*(XSD[kind] for kind in TARGETS), *TIME_FUNCTIONS})
VOLATILE = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})  # these can have another value each time

NO_POINT = "there is no such time point"  # the cause where ot:point or ot:after has no value, which is seldom a mistake

FEW_ROWS = 40  # up to here, Python is done before Polars has started
_FARTHEST_TIME = 2**62


@dataclass(frozen=True)
class Context:
    """What an expression can depend on besides its row. BNODE("a") is one node for each context and row number."""

    zone: Zone = field(default_factory=Zone)
    base: str | None = None
    now: datetime = field(default_factory=partial(datetime.now, UTC))
    timeline: Timeline | None = None
    blank_prefix: str = field(default_factory=lambda: f"e{uuid4().hex[:12]}")


@dataclass(frozen=True)
class Outcome:
    """The values of an expression.

    `failure_ids` has the place in `failures` for each row that failed, and null for the others.
    `doubts` are comparisons that have a value, but hardly the one that was meant.
    """

    column: Column
    failure_ids: pl.Series | None = None
    failures: Failures = field(default_factory=Failures)
    doubts: Sequence[Failure] = ()

    @property
    def texts(self) -> pl.Series:
        """The term text of each value; null where there is none. What a function has computed is canonical."""
        return self.column.texts

    @property
    def truth(self) -> pl.Series:
        """The Boolean values, with null for all others."""
        table = self.column.form("boolean")
        return _nulls(self.column.height, pl.Boolean) if table is None else table["value"]

    @property
    def failed(self) -> pl.Series:
        """Whether each row failed."""
        return (_nulls(self.column.height, pl.UInt32) if self.failure_ids is None else self.failure_ids).is_not_null()

    def failure(self, row: int) -> Failure | None:
        place: int | None = None if self.failure_ids is None else self.failure_ids[row]
        return None if place is None else self.failures[place]

    def gather(self, places: pl.Series) -> "Outcome":
        failure_ids = None if self.failure_ids is None else self.failure_ids[places]
        return Outcome(self.column.gather(places), failure_ids, self.failures)


@dataclass(frozen=True)
class Rows:
    """The values of the variables, by their names without `?`, and a number for each row."""

    columns: Mapping[str, Column]
    numbers: pl.Series

    @classmethod
    def of(cls, columns: Mapping[str, Column], height: int) -> "Rows":
        return cls(columns, pl.int_range(height, dtype=pl.UInt32, eager=True))

    def gather(self, places: pl.Series) -> "Rows":
        return Rows({name: column.gather(places) for name, column in self.columns.items()}, self.numbers[places])


def evaluate(expression: a.Expression, rows: pl.DataFrame | Rows, context: Context) -> Outcome:
    """The expression's value in each row. A table holds term text, in a column `x` for each variable `?x`."""
    with localcontext(ARITHMETIC):
        run = _Evaluation(context)
        return replace(run.value(expression, _as_rows(rows, context)), doubts=run.doubts)


def holds(expression: a.Expression, rows: pl.DataFrame | Rows, context: Context) -> Outcome:
    """As `evaluate`, for the effective Boolean value. Read it from `truth`."""
    with localcontext(ARITHMETIC):
        run = _Evaluation(context)
        return replace(run.condition(expression, _as_rows(rows, context)), doubts=run.doubts)


def _as_rows(rows: pl.DataFrame | Rows, context: Context) -> Rows:
    if isinstance(rows, Rows):
        return rows
    return Rows.of({c.name: Column.of_texts(c.cast(pl.String), context.zone) for c in rows}, rows.height)


def is_volatile(root: a.Node) -> bool:
    """Whether an expression, or one in a pattern, can have another value each time it is evaluated."""
    return any(isinstance(node, a.Call) and node.function in VOLATILE for node in walk(root))


# What is wrong whatever the data


def check(root: a.Node, *, has_timeline: bool = True) -> None:
    """Raise an error if a call below the node names no function, or has a constant pattern that cannot be used."""
    for node in walk(root):
        if isinstance(node, a.Call | a.Aggregate) and isinstance(node.function, NamedNode):
            _check_name(node, node.function, has_timeline)
        elif isinstance(node, a.Call) and node.function in ("REGEX", "REPLACE"):
            _check_pattern(node)


def _check_name(call: a.Call | a.Aggregate, function: NamedNode, has_timeline: bool) -> None:
    shorten = Prefixes().shorten
    if isinstance(call, a.Aggregate) or function not in NAMED_FUNCTIONS:
        close = nearest(shorten(function), map(shorten, NAMED_FUNCTIONS - {function}))
        raise UnsupportedError(
            f"The function {function} is not known. Use those of SPARQL 1.1, a cast such as xsd:integer, or one of "
            f"{', '.join(sorted(map(shorten, TIME_FUNCTIONS)))}.{f' Did you mean {close}?' if close else ''}"
        )
    if len(call.arguments) != 1:
        raise InputError(f"{shorten(function)} takes one argument, but is given {len(call.arguments)}.")
    if function in TIMELINE_FUNCTIONS and not has_timeline:
        raise UnsupportedError(
            f"{shorten(function)} needs the time points, which are not known yet. Use it in a query."
        )


def _check_pattern(call: a.Call) -> None:
    pattern, *rest = (part.value if isinstance(part, Literal) else None for part in call.arguments[1:])
    replacement = rest.pop(0) if call.function == "REPLACE" else None
    flags = rest[0] if rest else ""
    if pattern is None or flags is None:
        return
    try:
        regexes.compile_pattern(pattern, flags)
        if call.function == "REPLACE":
            regexes.compile_replacement(pattern, replacement or "", flags)
    except NoValue as error:
        raise InputError(f"{call.function} cannot use {quote(pattern)}: {error.cause}. {error.remedy}") from None


# Evaluation


class _Evaluation:
    """Walks an expression from the top, and gives each part only the rows that need it."""

    def __init__(self, context: Context) -> None:
        self._context, self._zone = context, context.zone
        self._functions = implementations(context.zone, context.base)
        self._failures = Failures()
        self.doubts: list[Failure] = []

    def value(self, expression: a.Expression, rows: Rows) -> Outcome:
        check_time()
        height = len(rows.numbers)
        if isinstance(expression, Variable) and expression.value in rows.columns:
            return Outcome(rows.columns[expression.value])
        if isinstance(expression, Variable) or not height:
            return Outcome(self._column(_nulls(height, pl.String)))
        if height > 1 and _is_constant(expression):
            return self.value(expression, Rows.of({}, 1)).gather(repeated(0, height, pl.UInt32))
        match expression:
            case NamedNode() | Literal():
                return Outcome(self._column([_constant_text(expression)]))
            case a.Call("NOW"):
                return self.value(Literal(self._context.now.isoformat(), datatype=XSD.dateTime), rows)
            case a.Call("BOUND", (operand,)):
                return Outcome(_booleans(self.value(operand, rows).column.bound))
            case a.Call("!", (operand,)):
                found = self.condition(operand, rows)
                return self._outcome(_booleans(~found.truth), [found.failure_ids])
            case a.Call("&&" | "||" as connective, operands):
                return self._connect(str(connective), [self.condition(operand, rows) for operand in operands], height)
            case a.Call("IN", (operand, *members)):
                return self._connect("||", self._memberships(operand, members, rows), height)
            case a.Call("NOT IN", operands):
                return self.value(a.Call("!", (a.Call("IN", operands),)), rows)
            case a.Call("IF", (condition, then, otherwise)):
                return self._choose(self.condition(condition, rows), then, otherwise, rows)
            case a.Call("COALESCE", options):
                return self._coalesce(options, rows)
            case a.Call(function, operands):
                arguments = [self.value(operand, rows) for operand in operands]
                if function in TIMELINE_FUNCTIONS:
                    return self._time_point(expression, arguments[0])
                if function == "BNODE":
                    scopes = string_term(pl.format(f"{self._context.blank_prefix}r{{}}x", pl.lit(rows.numbers)))
                    arguments.insert(0, Outcome(self._column(pl.select(scopes).to_series())))
                return self._call(expression, arguments, height)
        raise AssertionError(f"{expression} should have been planned away")

    def condition(self, expression: a.Expression, rows: Rows) -> Outcome:
        found = self.value(expression, rows)
        if (is_bound(found.truth) == found.column.bound).all():
            return found
        return self._apply(expression, effective_boolean, [found], found.column.height)

    def _column(self, texts: pl.Series | list[str | None]) -> Column:
        return Column.of_texts(pl.Series(texts, dtype=pl.String), self._zone)

    def _outcome(self, column: Column, ids: Iterable[pl.Series | None]) -> Outcome:
        """The column, with the first of the failures in each row that has no value."""
        given = [pl.lit(one) for one in ids if one is not None]
        if not given:
            return Outcome(column)
        return Outcome(column, pl.select(pl.when(~column.bound).then(pl.coalesce(given))).to_series(), self._failures)

    # Forms that can do without some of their arguments

    def _connect(self, connective: str, parts: Sequence[Outcome], height: int) -> Outcome:
        neutral = repeated(connective == "&&", height, pl.Boolean)
        truth = reduce(and_ if connective == "&&" else or_, (part.truth for part in parts), neutral)
        return self._outcome(_booleans(truth), (part.failure_ids for part in parts))

    def _memberships(self, operand: a.Expression, members: Sequence[a.Expression], rows: Rows) -> list[Outcome]:
        """Tests of which one is true just if the operand equals a member."""
        found = self.value(operand, rows)
        # An IRI or a string equals only itself. Comparing with one string shows where all such comparisons fail.
        strings = [member for member in members if isinstance(member, Literal) and member.datatype == XSD.string]
        listed: set[NamedNode | Literal] = {*strings, *(member for member in members if isinstance(member, NamedNode))}
        tests = []
        if listed:
            is_listed = found.texts.is_in([_constant_text(member) for member in listed])
            tests.append(self._outcome(_booleans(is_listed), [found.failure_ids]))
        for member in [*strings[:1], *(member for member in members if member not in listed)]:
            tests.append(
                self._call(a.Call("=", (operand, member)), [found, self.value(member, rows)], len(rows.numbers))
            )
        return tests

    def _choose(self, condition: Outcome, then: a.Expression, otherwise: a.Expression, rows: Rows) -> Outcome:
        texts, ids = _nulls(len(rows.numbers), pl.String), [condition.failure_ids]
        for branch, places in ((then, true_places(condition.truth)), (otherwise, true_places(~condition.truth))):
            found = self.value(branch, rows.gather(places))
            texts = texts.scatter(places, found.texts)
            # A constant that fails, such as 1/0, is how SPARQL says "no value".
            if not _is_constant(branch):
                ids.append(_spread(found.failure_ids, places, len(texts)))
        return self._outcome(self._column(texts), ids)

    def _coalesce(self, options: Sequence[a.Expression], rows: Rows) -> Outcome:
        texts, failure_ids = _nulls(len(rows.numbers), pl.String), None
        for option in options:
            places = texts.is_null().arg_true()
            found = self.value(option, rows.gather(places))
            texts, failure_ids = texts.scatter(places, found.texts), _spread(found.failure_ids, places, len(texts))
        return self._outcome(self._column(texts), [failure_ids])

    # Functions of values

    def _call(self, call: a.Call, arguments: Sequence[Outcome], height: int) -> Outcome:
        kernel = KERNELS.get(call.function) if height > FEW_ROWS else None
        parts = kernel(self._zone, *(argument.column for argument in arguments)) if kernel else iter(())
        return self._apply(call, self._functions[call.function], arguments, height, parts)

    def _apply(
        self,
        expression: a.Expression,
        function: Function,
        arguments: Sequence[Outcome],
        height: int,
        parts: Iterator[Column] | None = None,
    ) -> Outcome:
        """The function's value in each row that has all its arguments: from the `parts` of a kernel, or else singly."""
        ids = [argument.failure_ids for argument in arguments]
        is_open = reduce(and_, (argument.column.bound for argument in arguments), repeated(True, height, pl.Boolean))
        found = []
        while is_open.any() and parts is not None and (part := next(parts, None)) is not None:
            found.append(part)
            is_open &= ~part.bound
        if len(places := true_places(is_open)):
            inputs = [argument.texts[places] for argument in arguments]
            texts, failure_ids = self._singly(expression, function, inputs, len(places))
            found.append(self._column(_nulls(height, pl.String).scatter(places, texts)))
            ids.append(_spread(failure_ids, places, height))
        return self._outcome(Column.merged(found or [self._column(_nulls(height, pl.String))]), ids)

    def _singly(
        self, expression: a.Expression, function: Function, inputs: Sequence[pl.Series], height: int
    ) -> tuple[pl.Series, pl.Series | None]:
        """The term text and the failure for each row of inputs. Equal rows are computed once, and so is a run."""
        places = None
        if inputs and height > FEW_ROWS:
            table = pl.DataFrame({str(place): texts for place, texts in enumerate(inputs)})
            distinct = table.unique().sort(table.columns)
            places = table.join(distinct.with_row_index(), on=table.columns, maintain_order="left")["index"]
            inputs, height = distinct.get_columns(), distinct.height
        texts: list[str | None] = [None] * height
        ids: list[int | None] = [None] * height
        rows = list(zip(*(column.to_list() for column in inputs), strict=True)) if inputs else [()] * height
        value_of, correction = cache(read), _correction(expression)
        is_equality = isinstance(expression, a.Call) and expression.function in ("=", "!=")
        like_types = cache(partial(rows_of_like_types, inputs, self._zone))

        def open_rows_like(row: int) -> list[int]:
            alike = [row] if places is None else like_types()[row]
            return [other for other in alike if other >= row and ids[other] is None]

        def failure(row: int, error: NoValue | DecimalException) -> Failure:
            why = error if isinstance(error, NoValue) else NoValue("a number is too long to compute with")
            return Failure(expression, rows[row], why.cause, correction or why.remedy)

        def failure_in(run: list[int], place: int) -> Failure:
            try:
                with localcontext(ARITHMETIC):
                    function(*map(value_of, rows[run[place]]))
            except (NoValue, DecimalException) as error:
                return failure(run[place], error)
            raise AssertionError(f"{expression} refuses the types of {rows[run[0]]}, but not always")

        for row, given in enumerate(rows):
            if texts[row] is not None or ids[row] is not None:
                continue
            check_time()
            try:
                values = list(map(value_of, given))
                texts[row] = write(function(*values))
                if is_equality and _is_time_against_its_text(values):
                    self.doubts.append(failure(row, mismatch("{} never equals {}", *values)))
                    for other in open_rows_like(row):
                        texts[other] = texts[row]
            except WrongType:
                run = open_rows_like(row)
                added = self._failures.add_run(len(run), partial(failure_in, run))
                for other, failure_id in zip(run, added, strict=True):
                    ids[other] = failure_id
            except (NoValue, DecimalException) as error:
                ids[row] = self._failures.add(failure(row, error))
        found = frame([pl.Series("text", texts, pl.String), pl.Series("failure_ids", ids, pl.UInt32)])
        found = found if places is None else take(found, places)
        return found["text"], found["failure_ids"] if found["text"].has_nulls() else None

    def _time_point(self, call: a.Call, argument: Outcome) -> Outcome:
        """ot:point or ot:after."""
        timeline, height = self._context.timeline, argument.column.height
        if timeline is None or not timeline.dated:
            return Outcome(self._column(_nulls(height, pl.String)))
        counts = timeline.kind is TimeKind.INTEGER
        table = None if counts or height <= FEW_ROWS else argument.column.form("time")
        quick = [] if table is None else [self._column(table["value"].cast(pl.String))]
        found = self._apply(
            call, _as_count if counts else partial(_as_instant, self._zone), [argument], height, iter(quick)
        )
        # The calendar of a grid does not reach as far as a time can.
        first, last = timeline.instants(pl.Series([0, timeline.size - 1]))
        given = found.texts.cast(pl.Int64)
        positions = timeline.positions(given.clip(first, last)).scatter((given < first).arg_true(), -1)
        position = pl.lit(positions) + int(call.function == OT.after)
        inside = pl.select(pl.when(position.is_between(0, timeline.size - 1)).then(position)).to_series()
        failure_ids = None
        if len(outside := (inside.is_null() & given.is_not_null()).arg_true()):
            example = str(argument.texts.gather(outside).min())
            remedy = "Put braces around the BIND and what it reads, and end them with FILTER(BOUND(…))."
            number = self._failures.add(Failure(call, (example,), NO_POINT, remedy))
            failure_ids = _nulls(height, pl.UInt32).scatter(outside, number)
        return self._outcome(self._column(timeline.terms(inside)), [found.failure_ids, failure_ids])


def _is_time_against_its_text(values: Sequence[Value]) -> bool:
    return any(isinstance(value, Moment | Length) for value in values) and any(map(time_spelled_by, values))


def _correction(expression: a.Expression) -> str | None:
    """The remedy for a call that is given an ill-formed constant, for which the data is not at fault."""
    if not isinstance(expression, a.Call):
        return None
    is_cast = isinstance(expression.function, NamedNode) and expression.function not in TIME_FUNCTIONS
    for constant in (part for part in expression.arguments if isinstance(part, Literal)):
        value = _literal_value(constant)
        if is_cast or (isinstance(value, Opaque) and describe(value).startswith("an ill-formed")):
            return f"Correct the constant {quote(constant.value)} in the query."
    return None


def _as_count(value: Value) -> Number:
    if not isinstance(value, Number) or as_decimal(value).is_nan():
        raise mismatch("the data's times are integers, but this is {}", value)
    farthest = Decimal(_FARTHEST_TIME)
    return Number("integer", as_decimal(value).to_integral(ROUND_FLOOR).max(-farthest).min(farthest))


def _as_instant(zone: Zone, value: Value) -> Number:
    if not isinstance(value, Moment) or value.kind not in DATED_KINDS:
        raise mismatch("{} is not a date or a time with a date", value)
    return _as_count(Number("decimal", times.instant_of(value, zone) * SECOND))


def _is_constant(expression: a.Expression) -> bool:
    return not is_volatile(expression) and not any(isinstance(node, Variable) for node in walk(expression))


def _constant_text(term: NamedNode | Literal) -> str:
    if isinstance(term, NamedNode):
        return str(term)
    return write(read(str(term)) if term.direction else _literal_value(term))


def _literal_value(term: Literal) -> Value:
    return String(term.value, term.language) if term.language else typed(term.value, term.datatype.value)


def _nulls(height: int, dtype: type[pl.DataType]) -> pl.Series:
    return repeated(None, height, dtype)


def _booleans(truth: pl.Series) -> Column:
    return Column.of_form("boolean", truth.to_frame("value"))


def _spread(failure_ids: pl.Series | None, places: pl.Series, height: int) -> pl.Series | None:
    """The failures of some rows, at their places among all."""
    return None if failure_ids is None else _nulls(height, pl.UInt32).scatter(places, failure_ids)
