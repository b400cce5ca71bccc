"""The package's `dataclass`, which compiles each method of a frozen class when it is first called.

The standard decorator compiles six methods for each class as it is defined. There are hundreds of classes, and a
command calls few of their methods, so that would be most of the time of a small query. A subclass of such a class
must use this decorator too. Public classes use the standard one, which gives them their signatures.
"""

import dataclasses
from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, Any, cast

__all__ = ["dataclass"]

_NO_METHODS: dict[str, Any] = {"init": False, "repr": False, "eq": False}
_OPTIONS = {  # with which the standard decorator makes each method
    "__init__": {"init": True, "frozen": True},
    "__repr__": {"repr": True},
    "__eq__": {"eq": True},
    "__hash__": {"unsafe_hash": True},
    "__getstate__": {"frozen": True},
    "__setstate__": {"frozen": True},
}


def _deferring(cls: type, *, slots: bool = False, repr: bool = True, eq: bool = True, kw_only: bool = False) -> type:
    names = ["__init__", "__repr__"] if repr else ["__init__"]
    if eq:
        names += ["__eq__", "__hash__"]
    if slots:
        names += ["__getstate__", "__setstate__"]
    names = [name for name in names if cls.__dict__.get(name) is None]
    cls.__doc__ = cls.__doc__ or cls.__name__  # or else one is made from its signature, which is slow too
    cls = dataclasses.dataclass(cls, slots=slots, kw_only=kw_only, **_NO_METHODS)

    def compiled(name: str) -> Callable[..., Any]:
        """The standard methods read only the fields, so that of a twin with the same fields serves."""
        fields = [(one.name, one.type, copy(one)) for one in dataclasses.fields(cls)]
        namespace = {"__doc__": cls.__doc__} | ({"__post_init__": None} if hasattr(cls, "__post_init__") else {})
        options: dict[str, Any] = _NO_METHODS | _OPTIONS[name]
        twin = dataclasses.make_dataclass(cls.__name__, fields, namespace=namespace, slots=slots, **options)
        return cast(Callable[..., Any], getattr(twin, name))

    def first_call_of(name: str) -> Callable[..., Any]:
        def method(self: object, /, *arguments: object, **keywords: object) -> Any:
            if getattr(cls, name) is method:
                setattr(cls, name, compiled(name))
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
        if options.pop("frozen", False):
            return lambda cls: _deferring(cls, **options)
        return dataclasses.dataclass(cls, **options)
