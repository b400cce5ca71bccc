"""When each graph holds: read from the store, or spelled out.

A time point is known by its *key*, an integer. On a grid, neighbouring points have neighbouring keys. With no
step, the key is the stated integer, or the microseconds since 1970.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pyoxigraph import Literal, NamedNode

from owltemporal.durations import Duration
from owltemporal.namespaces import OT
from owltemporal.positions import Offsets, OffsetTable
from owltemporal.rewriting.standalone.calendar import floor, read_instant, spell_instant
from owltemporal.rewriting.standalone.tables import TIME, Table, grouped, select, sure
from owltemporal.rewriting.standalone.text import bind, bind_key, braces, either, in_any_graph, plus, values

GRAPH, START, END, FIRST, LAST, LABEL = "$graph", "$start", "$end", "$first", "$last", "$label"
DEFAULT_GRAPH = '""'
NO_END = 9 * 10**18  # beyond every key, and within 64 bits
_ROLES = {OT.time: 0, OT["from"]: 1, OT.to: 2}


@dataclass(frozen=True)
class StoredDating:
    """The graphs' times are literals in the store, in UTC unless they have an offset."""

    properties: tuple[NamedNode, ...]  # the first that a graph has dates it; ot:time stands for all of `ot:`
    datatype: str  # the XSD name of the time points in results
    step: int | None  # in the unit of the times
    origin: int  # where the cell with key 0 starts
    value_of: Callable[[Literal], int]

    @property
    def is_grid(self) -> bool:
        return self.step is not None

    def key_of(self, value: int) -> int:
        return value if self.step is None else (value - self.origin) // self.step

    def keys(self) -> Table:
        """The keys of the stated times."""
        return select(sure(TIME), *self._stamps(TIME))

    def bounds(self) -> Table:
        return grouped([], {FIRST: "MIN($key)", LAST: "MAX($key)"}, *self._stamps("$key"))

    def graphs(self) -> Table:
        # The two ends of a period make one group, and each single time makes its own.
        ends = {START: f"MAX(IF($role = 2, -{NO_END}, $key))", END: f"MIN(IF($role = 1, {NO_END}, $key))"}
        dated = grouped([GRAPH, "$which"], ends, *self._stamps("$key"), bind('IF($role = 0, $key, "")', "$which"))
        return _with_timeless(str(dated), self._statements())

    def labelled(self, points: Table) -> Table:
        instant = TIME if self.step in (None, 1) else plus(f"({TIME} * {self.step})", self.origin)
        lines, label = ([], instant) if self.datatype == "integer" else spell_instant(instant, self.datatype)
        return select(sure(TIME, LABEL), points, *lines, bind_key(label, LABEL))

    def _stamps(self, key: str) -> list[str]:
        lines, value = ([], "xsd:integer(STR($time))") if self.datatype == "integer" else read_instant("$time")
        if self.step not in (None, 1):
            value = floor(f"{plus(value, -self.origin)} / {self.step}")
        return [self._statements(), *lines, bind_key(value, key)]

    def _statements(self) -> str:
        def stating(name: NamedNode, time: str, role: str) -> str:
            if name != OT.time:
                where = in_any_graph(f"{GRAPH} {name} {time}", GRAPH)
                return braces(where, str(select(sure(GRAPH), f"GRAPH {GRAPH} {{ }}")), values([role], [[0]]))
            return either(
                braces(in_any_graph(f"{GRAPH} {own} {time}", GRAPH), values([role], [[number]]))
                for own, number in _ROLES.items()
            )

        branches = []
        for place, name in enumerate(self.properties):
            earlier = [f"MINUS {braces(stating(other, '$other', '$its'))}" for other in self.properties[:place]]
            own = stating(name, "$time", "$role")
            branches.append(braces(own, *earlier) if earlier else own)
        return either(branches)


@dataclass(frozen=True)
class SpelledDating:
    """The graphs' positions are written into the query, and are the keys."""

    periods: Sequence[tuple[str, int | None, int | None]]  # each dated graph with its ends, None where open
    size: int
    labels: Callable[[], Sequence[str]]
    position: Callable[[Literal], int | None]
    window: Callable[[Duration, Duration | None, int], Offsets | OffsetTable]

    is_grid = True

    def bounds(self) -> Table:
        return select(sure(FIRST, LAST), values([FIRST, LAST], [[0, self.size - 1]]))

    def graphs(self) -> Table:
        rows = [(g, -NO_END if s is None else s, NO_END if e is None else e) for g, s, e in self.periods]
        names = dict.fromkeys((graph,) for graph, _, _ in rows)
        return _with_timeless(braces(values([GRAPH, START, END], rows)), values([GRAPH], names))

    def labelled(self, points: Table) -> Table:
        return select(sure(TIME, LABEL), values([TIME, LABEL], enumerate(self.labels())))


Dating = StoredDating | SpelledDating


def _with_timeless(dated: str, dated_names: str) -> Table:
    undated = braces(f"GRAPH {GRAPH} {{ }}", f"MINUS {braces(dated_names)}")
    timeless = either([undated, braces(values([GRAPH], [[DEFAULT_GRAPH]]))])
    always = braces(timeless, values([START, END], [[-NO_END, NO_END]]))
    return select(sure(GRAPH, START, END), either([dated, always]))
