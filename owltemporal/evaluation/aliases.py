"""Names that owl:sameAs joins. Reasoning sees one representative, and answers give every name."""

from collections.abc import Iterable, Mapping

import polars as pl

from owltemporal.evaluation.terms import CODE, Term, Terms


class Aliases:
    def __init__(self, representatives: Mapping[Term, Term], terms: Terms) -> None:
        self.names = pl.Series(terms.codes(representatives), dtype=CODE)
        self._representatives = pl.Series(terms.codes(representatives.values()), dtype=CODE)

    def represent(self, codes: pl.Series) -> pl.Series:
        return codes.replace(self.names, self._representatives) if len(self.names) else codes

    def all_names(self, codes: pl.Series) -> pl.Series:
        return self.expand(self.represent(codes).to_frame("term"), ["term"])["term"].unique()

    def expand(self, rows: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
        """A row for each name of each representative in these columns."""
        for column in columns if len(self.names) else ():
            names = pl.DataFrame({column: self._representatives, "alias": self.names})
            rows = rows.join(names, on=column, how="left").with_columns(pl.coalesce("alias", column).alias(column))
            rows = rows.drop("alias")
        return rows
