"""The lazy decorator gives the same classes as the standard one, whichever method is called first."""

import copy
import dataclasses

import pytest

from owltemporal.core import lazy_dataclass


def raised(kind, function, *arguments):
    with pytest.raises(kind) as caught:
        function(*arguments)
    return caught.type


USES = [
    lambda made: repr(made(1)),
    lambda made: (made(1) == made(1), made(1) == made(2), made(1, note="x") == made(1), made(1) == (1,)),
    lambda made: len({made(1), made(1), made(2)}),
    lambda made: dataclasses.astuple(copy.deepcopy(dataclasses.replace(made(1), items=(2,)))),
    lambda made: made.__match_args__,
    lambda made: raised(dataclasses.FrozenInstanceError, setattr, made(1), "size", 2),
    lambda made: raised(ValueError, made, -1),
]


def defined(decorator, options):
    @decorator(frozen=True, **options)
    class Base:
        size: int

        def __post_init__(self):
            if self.size < 0:
                raise ValueError

    @decorator(frozen=True, **options)
    class Node(Base):
        items: tuple = dataclasses.field(default_factory=tuple)
        note: str = dataclasses.field(default="", compare=False, kw_only=True)

    return Node


@pytest.mark.parametrize("options", [{}, {"slots": True}, {"eq": False}])
def test_as_the_standard_decorator(options):
    for use in USES:
        assert use(defined(lazy_dataclass.dataclass, options)) == use(defined(dataclasses.dataclass, options))


def test_keywords_only_and_an_inherited_repr():
    @lazy_dataclass.dataclass(frozen=True, kw_only=True, repr=False)
    class Pair(defined(lazy_dataclass.dataclass, {})):
        other: int

    assert Pair(1, other=2).other == 2
    assert "other" not in repr(Pair(1, other=2))
    assert raised(TypeError, Pair, 1, (), 2)
