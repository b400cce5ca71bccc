"""A table as it was read, and how its headings become variables."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from owltemporal.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    headings: tuple[str, ...]
    columns: tuple[pl.Series, ...]

    rows: pl.Series
    """The number of each row: in a text file as a spreadsheet shows it, and elsewhere from 1."""

    delimiter: str | None = None
    """None if the columns have types of their own."""

    def places(self, variables: Collection[str]) -> dict[str, int]:
        """The column of each variable that names one. An exact name beats one that differs in case or spacing."""
        exact = [name for name in variables if name in self.headings]
        keys = [None if heading in exact else name_key(heading) for heading in self.headings]
        found = {}
        for name in variables:
            among, wanted = (self.headings, name) if name in exact else (keys, name_key(name))
            places = [place for place, key in enumerate(among) if key and key == wanted]
            if len(places) > 1:
                first, second = (f"{place + 1} ({self.headings[place]!r})" for place in places[:2])
                raise InputError(f"{self.name}: ?{name} could be column {first} or column {second}. Rename one.")
            if places:
                found[name] = places[0]
        return found

    def variables(self) -> list[str]:
        """A way to write each column as a variable."""
        return ["?" + re.sub(r"\W+", "_", heading).strip("_") for heading in self.headings if name_key(heading)]


def name_key(name: str) -> str:
    """`Wind speed`, `wind_speed` and `windSpeed` are one name."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())
