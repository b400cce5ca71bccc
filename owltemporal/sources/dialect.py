"""The options that settle what a file itself leaves open."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from owltemporal.errors import InputError


@dataclass(frozen=True, eq=False)
class Dialect:
    encoding: str | None = None
    """Of the files that are not Unicode and declare no encoding."""

    date_order: str | None = None
    decimal_mark: str | None = None

    contexts: Mapping[str, str] = field(default_factory=dict)
    """The file that stands for each address of a JSON-LD context."""

    lenient: bool = False


def read_dialect(
    encoding: object, date_order: object, decimal_mark: object, contexts: object, lenient: bool
) -> Dialect:
    if encoding is not None:
        try:
            b"a".decode(encoding, "ignore")  # type: ignore[arg-type]
        except (LookupError, TypeError, ValueError):
            raise InputError(f"There is no encoding {encoding!r}. Name one such as cp1252 or shift_jis.") from None
    if date_order is not None and str(date_order).lower() not in ("dmy", "mdy", "ymd"):
        raise InputError(f"The date order is dmy, mdy or ymd, not {date_order!r}.")
    if decimal_mark not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {decimal_mark!r}.")
    contexts = {} if contexts is None else contexts
    if not isinstance(contexts, Mapping) or not all(isinstance(path, str | os.PathLike) for path in contexts.values()):
        raise InputError("Give contexts as a dict from the address of each JSON-LD context to the path of its file.")
    return Dialect(
        None if encoding is None else str(encoding),
        None if date_order is None else str(date_order).lower(),
        None if decimal_mark is None else str(decimal_mark),
        {str(address): os.fsdecode(path) for address, path in contexts.items()},
        lenient,
    )
