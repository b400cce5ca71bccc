"""The keyword, window and UNBOUNDED of a temporal operator, to the range that it looks at."""

from lark import Token

from owltemporal.durations import Duration
from owltemporal.sparql import algebra
from owltemporal.sparql.limits import MAX_WINDOW_POINTS, MAX_WINDOW_YEARS
from owltemporal.sparql.syntax import Branch, Excess, Mistake, parts

_PAST = frozenset({"PREVIOUS", "ONCE", "HISTORICALLY", "SINCE"})
_DAY = 86_400_000_000


def build_range(operator: Branch) -> algebra.Range:
    found = parts(operator)
    direction = algebra.Direction.FUTURE if _PAST.isdisjoint(found) else algebra.Direction.PAST
    window = _window(found["window"]) if "window" in found else algebra.Window()
    return algebra.Range(direction, window, "UNBOUNDED" in found)


def _window(node: Branch) -> algebra.Window:
    if node.children[0].type == "WITHIN":
        high = _distance(node.children[1])
        return algebra.Window(Duration() if isinstance(high, Duration) else 0, high)
    _, first, _, last, _ = node.children
    low = _distance(first)
    if last == "*":
        return algebra.Window(low, None)
    high = _distance(last)
    if not low:
        return algebra.Window(Duration() if isinstance(high, Duration) else 0, high)
    if isinstance(low, int) and isinstance(high, int):
        backwards = low > high
    elif isinstance(low, Duration) and isinstance(high, Duration):
        backwards = _longest_gap(low, high) < 0
    elif high:
        hint = "Count time points at both ends, as in [1, 3], or give two durations, as in [PT1M, PT5M]."
        raise Mistake("this window mixes a number of time points with a duration", node, hint)
    else:
        backwards = True
    if backwards:
        raise Mistake("this window ends before it starts", node, f"The nearer end comes first: [{last}, {first}].")
    return algebra.Window(low, high)


def _longest_gap(low: Duration, high: Duration) -> int:
    """The most microseconds by which `high` can pass `low`, given that months differ in length."""
    months = high.months - low.months
    days = months * (31 if months > 0 else 28) + high.days - low.days
    return days * _DAY + high.microseconds - low.microseconds


def _distance(token: Token) -> int | Duration:
    duration = Duration.parse(token) if token.type == "DURATION" else None
    if duration is not None:
        if duration.months / 12 + (duration.days + duration.microseconds / _DAY) / 366 > MAX_WINDOW_YEARS:
            raise Excess(f"a window spans at most {MAX_WINDOW_YEARS:,} years", token, "`*` is no upper end.")
        return duration
    points = whole_number(token)
    if points > MAX_WINDOW_POINTS:
        raise Excess(f"a window spans at most {MAX_WINDOW_POINTS:,} time points", token, "`*` is no upper end.")
    return points


def whole_number(digits: str) -> int:
    """The value, cut off at the largest 64-bit integer, which no count of rows or points reaches."""
    return min(int(digits.lstrip("0")[:20] or "0"), 2**63 - 1)
