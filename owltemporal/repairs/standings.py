"""Which facts beat which by their sources, where `ot:preferredTo` ranks those.

Of two facts of one rank, the first *beats* the second if each source of the second has a source of the first preferred
to it. A fact also beats every fact of a lower rank. This is a strict partial order.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple


class Standing(NamedTuple):
    """Where the sources of a fact stand in the ranking, as bit sets of sources."""

    sources: int
    below: int  # those that one of its sources is preferred to

    def beats(self, other: "Standing") -> bool:
        return other.sources & self.below == other.sources

    @property
    def height(self) -> int:
        """A number that is greater than that of every standing which this one beats."""
        return self.below.bit_count()


def joined(standings: Sequence[Standing]) -> Standing:
    """The standing of all these sources together. To beat it is to beat each of them."""
    if len(standings) == 1:
        return standings[0]
    return Standing(*(reduce(or_, bits) for bits in zip(*standings, strict=True)))


def are_beaten(sides: Iterable[Sequence[Standing]]) -> list[bool]:
    """For each side of a choice, whether one fact beats all of its facts. The facts are of one rank."""
    sides = list(sides)
    rivals = sorted({standing.below for side in sides for standing in side}, key=int.bit_count, reverse=True)
    below_any = reduce(or_, rivals)
    wholes = (joined(side).sources for side in sides)
    return [whole & below_any == whole and any(whole & below == whole for below in rivals) for whole in wholes]
