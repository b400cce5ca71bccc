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
