"""A `dataclass` for modules with many frozen classes, which compiles a class's methods when one is first called.

The standard decorator compiles six methods for each class as it is defined. The syntax trees of queries, plans and
axioms have over a hundred classes, and a command uses few of them, so that was a sixth of the time of a small query.
A subclass of such a class must use this decorator too.
"""

import dataclasses
from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, Any

__all__ = ["dataclass"]


def _deferring(cls: type, *, slots: bool = False, **options: Any) -> type:
    names = ["__init__", "__repr__"]
    if options.get("eq", True):
        names += ["__eq__", "__hash__"]
    if slots:
        names += ["__getstate__", "__setstate__"]
    names = [name for name in names if cls.__dict__.get(name) is None]
    cls.__doc__ = cls.__doc__ or cls.__name__  # or else one is made from its signature, which is slow too
    cls = dataclasses.dataclass(cls, init=False, repr=False, eq=False, slots=slots)

    def compile_methods() -> None:
        """The standard methods read only the fields, so those of a twin with the same fields serve."""
        fields = [(one.name, one.type, copy(one)) for one in dataclasses.fields(cls)]
        hooks = {"__post_init__": None} if hasattr(cls, "__post_init__") else {}
        twin = dataclasses.make_dataclass(cls.__name__, fields, namespace=hooks, slots=slots, **options)
        for name in names:
            setattr(cls, name, getattr(twin, name))

    def first_call_of(name: str) -> Callable[..., Any]:
        def method(self: object, /, *arguments: object, **keywords: object) -> Any:
            if getattr(cls, name) is method:
                compile_methods()
            return getattr(cls, name)(self, *arguments, **keywords)

        return method

    for name in names:
        setattr(cls, name, first_call_of(name))
    for name in ("__setattr__", "__delattr__"):
        setattr(cls, name, _refuse)
    return cls


def _refuse(self: object, name: str, value: object = None) -> None:
    raise dataclasses.FrozenInstanceError(f"cannot change the field {name!r}")


if TYPE_CHECKING:
    from dataclasses import dataclass
else:

    def dataclass(cls: type | None = None, /, **options: bool) -> Any:
        if options.get("frozen") and options.keys() <= {"frozen", "slots", "eq"}:
            return lambda cls: _deferring(cls, **options)
        return dataclasses.dataclass(cls, **options)
