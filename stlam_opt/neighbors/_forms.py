"""The adapter that lets a neighbor for lists take tuples, strings, dicts and pandas Series."""

from copy import copy
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from .._common.aliases import Function
from .._common.inputs.arguments import describe
from .._portable import Marked

NATIVE = (list, np.ndarray)
Form = TypeVar("Form", bound=Any)  # a list, array, tuple, string, dict or Series
Flat = list[Any] | np.ndarray  # its elements, row after row


def is_adapted(x: object) -> bool:
    return isinstance(x, tuple | str | dict) or _is_series(x)


def values_of(x: Any) -> list[Any]:
    """A new list of what a state holds. The keys of a dict or a Series are no part of that."""
    return list(x.values() if isinstance(x, dict) else x)


def with_values(x: Any, values: list[Any]) -> Any:
    """A state of the same type as ``x``, with the same keys, that holds these values."""
    if type(x) is dict:
        return dict(zip(x, values, strict=True))
    if isinstance(x, dict):
        y = copy(x)
        for key, value in zip(x, values, strict=True):  # a Counter's `update` would add
            y[key] = value
        return y
    if _is_series(x):
        return type(x)(values, index=x.index, name=x.name, dtype=x.dtype)
    # `_make` is how a named tuple takes a list.
    return getattr(x, "_make", type(x))("".join(values) if isinstance(x, str) else values)


def adapted(x: Form, rng: Generator, neighbor: Function, *data: Any) -> Form:
    return with_values(x, neighbor(values_of(x), rng, *data))


def takes_any_form(for_lists: Marked) -> Marked:
    """Widen a portable neighbor for lists and arrays. A run on those calls ``native`` directly."""

    def neighbor(x: Form, rng: Generator) -> Form:
        if isinstance(x, NATIVE) or not is_adapted(x):
            return for_lists(x, rng)
        return adapted(x, rng, for_lists)

    # Not by `functools.wraps`, which would mark it as a wrapper of the user's.
    for name in "__name__", "__qualname__", "__module__", "__doc__":
        setattr(neighbor, name, getattr(for_lists, name))
    vars(neighbor).update(vars(for_lists), native=for_lists)
    for_lists.__qualname__ += ".native"  # where pickle finds it
    return neighbor  # type: ignore[return-value]


def check_form(x0: Any, name: str) -> None:
    rule = (
        f"x0 must be a non-empty list, array, tuple, string, dict or Series for {name}, "
        f"got {describe(x0)}"
    )
    if not (isinstance(x0, NATIVE) or is_adapted(x0)):
        raise TypeError(rule)
    if getattr(x0, "ndim", 1) == 0 or not len(x0):
        raise ValueError(rule)


def _is_series(x: Any) -> bool:
    return hasattr(x, "iloc") and x.ndim == 1
