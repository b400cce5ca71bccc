"""Small pieces of the messages about sources."""

from collections.abc import Sequence


def listing(names: Sequence[str], *, most: int = 3, total: int | None = None) -> str:
    """`a, b and c`, or `a, b, c and 5 more`. `total` counts names that were not passed, too."""
    shown = list(names[:most])
    if hidden := (len(names) if total is None else total) - len(shown):
        shown.append(f"{hidden:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def row_listing(rows: Sequence[int], total: int | None = None) -> str:
    """`row 2`, or `rows 2, 3, 5 and 4 more`."""
    total = len(rows) if total is None else total
    return f"{'row' if total == 1 else 'rows'} {listing([str(row) for row in rows[:3]], total=total)}"
