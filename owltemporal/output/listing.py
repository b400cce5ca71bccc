"""The part of a check's conflicts that a report writes."""

from dataclasses import dataclass

import polars as pl

from owltemporal.output.conflict_text import facts_of
from owltemporal.output.findings import ConflictTable

_NO_CONFLICTS = ConflictTable(
    pl.DataFrame(
        schema={
            **{"conflict": pl.UInt32, "individual": pl.String, "axiom": pl.String},
            **{"start": pl.Int64, "end": pl.Int64, "is_group": pl.Boolean},
        }
    ),
    pl.DataFrame(
        schema={
            **{"conflict": pl.UInt32, "side": pl.UInt32},
            **{"subject": pl.String, "predicate": pl.String, "object": pl.String},
            **{"start": pl.Int64, "end": pl.Int64, "priority": pl.Int64, "graphs": pl.List(pl.String)},
        }
    ),
    lambda _: [],
)


@dataclass(frozen=True)
class Listing:
    table: ConflictTable = _NO_CONFLICTS
    limit: int | None = None
    failure: str | None = None  # why the conflicts could not be found; the table is then empty

    @property
    def total(self) -> int:
        return self.table.conflicts.height

    @property
    def shown(self) -> int:
        return self.total if self.limit is None else min(self.limit, self.total)

    @property
    def conflicts(self) -> pl.DataFrame:
        return self.table.conflicts.head(self.shown)

    @property
    def facts(self) -> pl.DataFrame:
        return facts_of(self.table, 0, self.shown)
