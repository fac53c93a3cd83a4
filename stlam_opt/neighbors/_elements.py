"""Neighbors that take lists and arrays of any shape, element by element."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator

from .._checkpoint.identity import digest
from .._common.inputs import describe
from .._portable import (
    Bound,
    compiled_as,
    portable,
    starts_from,
)
from ._sequences import check_sequence


def _check_elements(x0: Any, name: str) -> None:
    check_sequence(x0, name)
    if not _flatten(x0):
        raise ValueError(f"x0 must be a non-empty list or array for {name}, got {describe(x0)}")


def _exchange_in_array(x: Any, rng: Generator) -> Any:
    y = x.copy()
    flat = y.reshape(-1)
    i, j = _unequal_pair(flat, rng)
    # From x, since a record of a structured array is a view, which the first change would spoil.
    flat[i], flat[j] = x.flat[j], x.flat[i]
    return y


@starts_from(_check_elements)
@compiled_as(_exchange_in_array)
def exchange(x: Any, rng: Generator) -> Any:
    """Let two elements that differ change places, so that k of n stays k of n."""
    if isinstance(x, np.ndarray):
        return _exchange_in_array(x, rng)
    flat = _flatten(x)
    i, j = _unequal_pair(flat, rng)
    flat[i], flat[j] = flat[j], flat[i]
    return _shaped_like(x, flat)


def reassign(values: Iterable[Any]) -> Callable[[Any, Generator], Any]:
    """Make a neighbor that gives one random element another of ``values``, such as ``range(4)``."""
    return _Reassign(values)


class _Reassign(Bound):
    def __init__(self, values: Any) -> None:
        rule = (
            f"values must be two or more different values, such as range(4), got {describe(values)}"
        )
        try:
            listed = values.tolist() if isinstance(values, np.ndarray) else values
            # A set's own order changes from one process to the next.
            ordered = sorted(listed, key=repr) if isinstance(values, set | frozenset) else listed
            self.values = list(dict.fromkeys(ordered))
        except TypeError:
            raise TypeError(rule) from None
        if len(self.values) < 2:
            raise ValueError(rule)
        self._by_dtype: dict[Any, np.ndarray] = {}

    def parts(self, x: Any) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        if not isinstance(x, np.ndarray):
            return _reassign_in_list, (self.values,)
        if x.dtype not in self._by_dtype:
            self._by_dtype[x.dtype] = self._as_array(x.dtype)
        return _reassign_in_array, (self._by_dtype[x.dtype],)

    def identity(self) -> Any:
        return ["reassign", digest(self.values)]

    def check_start(self, x0: Any) -> None:
        _check_elements(x0, "reassign")

    def _as_array(self, dtype: np.dtype) -> np.ndarray:
        with suppress(TypeError, ValueError, OverflowError):
            array = np.fromiter(self.values, dtype, len(self.values))
            is_float = dtype.kind == "f" and len(set(array.tolist())) == array.size
            if is_float or array.tolist() == self.values:
                return array
        raise ValueError(
            f"x0 must have a dtype that can hold the values of reassign, {describe(self.values)}; "
            f"got {dtype}"
        )


@portable
def _reassign_in_array(x: Any, rng: Generator, values: Any) -> Any:
    y = x.copy()
    _reassign_in_place(y.reshape(-1), rng, values)
    return y


def _reassign_in_list(x: Any, rng: Generator, values: Any) -> Any:
    flat = _flatten(x)
    _reassign_in_place(flat, rng, values)
    return _shaped_like(x, flat)


@portable
def _reassign_in_place(flat: Any, rng: Generator, values: Any) -> None:
    i = int(rng.random() * len(flat))
    value = values[int(rng.random() * len(values))]
    while value == flat[i]:
        value = values[int(rng.random() * len(values))]
    flat[i] = value


@portable
def _unequal_pair(flat: Any, rng: Generator) -> tuple[int, int]:
    i = int(rng.random() * len(flat))
    for _ in range(len(flat)):
        j = int(rng.random() * len(flat))
        if flat[j] != flat[i]:
            return i, j
    for offset in range(len(flat)):  # few differ, if any
        k = (j + offset) % len(flat)
        if flat[k] != flat[i]:
            return i, k
    return i, i


def _flatten(x: Any) -> list[Any]:
    """A new list of the elements of nested lists and arrays."""
    if isinstance(x, np.ndarray):
        return x.ravel().tolist()
    if x and isinstance(x[0], list | np.ndarray):
        return [item for row in x for item in _flatten(row)]
    return list(x)


def _shaped_like(x: Any, flat: list[Any]) -> Any:
    def fill(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            return np.array(list(islice(items, part.size))).reshape(part.shape)
        if part and isinstance(part[0], list | np.ndarray):
            return [fill(row) for row in part]
        return list(islice(items, len(part)))

    items = iter(flat)
    return fill(x)
