"""Finding a part of a list that still has some effect and can spare no item. More items must never lose the effect."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")


def shrink(items: Sequence[Item], is_enough: Callable[[list[Item]], bool]) -> Iterator[list[Item]]:
    """Ever smaller parts that are enough, from the whole on. Halves go first, as few of the items usually matter."""
    kept = list(items)
    yield kept
    size = max(1, len(kept) // 2)
    while size:
        for first in range((len(kept) - 1) // size * size, -1, -size):
            if is_enough(fewer := kept[:first] + kept[first + size :]):
                kept = fewer
                yield kept
        size //= 2


def smallest(items: Sequence[Item], is_enough: Callable[[list[Item]], bool]) -> list[Item]:
    return min(shrink(items, is_enough), key=len)
