"""The user's options for tables. The command line imports this module at start-up, so it must not load Polars."""

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.errors import InputError


@dataclass(frozen=True)
class TableOptions:
    """What a table leaves open about its own layout and cells."""

    text: tuple[str, ...] = ()
    """The columns whose cells stay as they are written."""

    missing: tuple[str, ...] | None = None
    """The spellings of a missing value, besides the empty cell. None stands for the usual ones."""

    quoting: bool = True
    header: bool = True

    sheets: tuple[str, ...] = ()
    """Which tables to read of a file that holds several."""

    @classmethod
    def of(cls, text: object, missing: object, quoting: bool, header: bool, sheet: object) -> "TableOptions":
        """Checks the options as the user gave them."""
        spellings = None if missing is None else _strings(missing, "missing", "the spelling of a missing value")
        columns, sheets = (
            _strings(text, "text", "the name of a column"),
            _strings(sheet, "sheet", "the name of a sheet"),
        )
        return cls(columns, spellings, quoting, header, sheets)


def _strings(given: object, option: str, meaning: str) -> tuple[str, ...]:
    strings = [given] if isinstance(given, str) else () if given is None else given
    if not isinstance(strings, list | tuple) or not all(isinstance(one, str) for one in strings):
        raise InputError(f"Give {option} as {meaning}, or as a list of them, not as {given!r}.")
    return tuple(strings)
