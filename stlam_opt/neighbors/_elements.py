"""Neighbors that take states of any shape, element by element."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator

from .._checkpoint.identity import digest
from .._common.aliases import Function
from .._common.inputs.arguments import describe
from .._portable import Bound, compiled_as, portable, starts_from
from ._forms import NATIVE, Flat, Form, check_form, values_of, with_values

_FLIPPED_DIGITS = {"0": "1", "1": "0"}
_NOT_A_BIT = "bit_flip needs a state of 0s and 1s; for other values, use reassign"


def _check_elements(x0: Any, name: str) -> None:
    check_form(x0, name)
    if not _flatten(x0):
        raise ValueError(f"x0 must hold at least one element for {name}, got {describe(x0)}")


def _check_bits(x0: Any, name: str) -> None:
    _check_elements(x0, name)
    bits = (0, 1) if isinstance(x0, np.ndarray) else (0, 1, *_FLIPPED_DIGITS)
    if any(isinstance(bit, NATIVE) or bit not in bits for bit in _flatten(x0)):
        raise ValueError(
            f"x0 must hold only 0 and 1 for {name} (for spins, use reassign([-1, 1])), "
            f"got {describe(x0)}"
        )


def _flip_in_array(x: np.ndarray, rng: Generator) -> np.ndarray:
    y = x.copy()
    i = int(rng.random() * y.size)  # several times as fast as rng.integers
    bit = y.flat[i]
    if bit != 0 and bit != 1:
        raise ValueError(_NOT_A_BIT)
    y.flat[i] = bit == 0
    return y


@starts_from(_check_bits)
@compiled_as(_flip_in_array)
def bit_flip(x: Form, rng: Generator) -> Form:
    """Turn one random element from 0 to 1, or from 1 to 0.

    Parameters
    ----------
    x : list, ndarray, tuple, str, dict or Series
        The state, of any shape. It is not changed.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    object
        A new state of the same type.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import neighbors
    >>> sum(neighbors.bit_flip([0, 0, 0], np.random.default_rng()))
    1
    """
    if isinstance(x, np.ndarray):
        return _flip_in_array(x, rng)  # type: ignore[return-value]
    is_plain = type(x) is list and not isinstance(x[0], NATIVE)  # the usual case, kept quick
    flat: Any = x.copy() if is_plain else _flatten(x)
    i = int(rng.random() * len(flat))
    if (bit := flat[i]) in (0, 1):
        flat[i] = type(bit)(bit == 0)
    elif bit in _FLIPPED_DIGITS:
        flat[i] = _FLIPPED_DIGITS[bit]
    else:
        raise ValueError(_NOT_A_BIT)
    return flat if is_plain else _shaped_like(x, flat)


def _exchange_in_array(x: np.ndarray, rng: Generator) -> np.ndarray:
    y = x.copy()
    flat = y.reshape(-1)
    i, j = _unequal_pair(flat, rng)
    # From x, since a record of a structured array is a view, which the first change would spoil.
    flat[i], flat[j] = x.flat[j], x.flat[i]
    return y


@starts_from(_check_elements)
@compiled_as(_exchange_in_array)
def exchange(x: Form, rng: Generator) -> Form:
    """Let two elements that differ change places, so that k of n stays k of n.

    Parameters
    ----------
    x : list, ndarray, tuple, str, dict or Series
        The state, of any shape. It is not changed.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    object
        A new state of the same type.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import neighbors
    >>> neighbors.exchange({"Ann": 1, "Bo": 0}, np.random.default_rng())
    {'Ann': 0, 'Bo': 1}
    """
    if isinstance(x, np.ndarray):
        return _exchange_in_array(x, rng)  # type: ignore[return-value]
    flat = _flatten(x)
    i, j = _unequal_pair(flat, rng)
    flat[i], flat[j] = flat[j], flat[i]
    return _shaped_like(x, flat)


def reassign(values: Iterable[Any]) -> Callable[[Any, Generator], Any]:
    """Make a neighbor that gives one random element another of ``values``, such as ``range(4)``.

    Parameters
    ----------
    values : iterable
        Two or more different values that an element may take.

    Returns
    -------
    callable
        The neighbor.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import neighbors
    >>> neighbors.reassign(["red", "blue"])(["red"], np.random.default_rng())
    ['blue']
    """
    return _Reassign(values)


class _Reassign(Bound):
    def __init__(self, values: Iterable[Any]) -> None:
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

    def parts(self, x: Any) -> tuple[Function, tuple[Any, ...]]:
        if not isinstance(x, np.ndarray):
            return _reassign_in_list, (self.values,)
        if x.dtype not in self._by_dtype:
            self._by_dtype[x.dtype] = self._as_array(x.dtype)
        return _reassign_in_array, (self._by_dtype[x.dtype],)

    def identity(self) -> list[object]:
        return ["reassign", digest(self.values)]

    def check_start(self, x0: Any) -> None:
        _check_elements(x0, "reassign")
        if not isinstance(x0, (*NATIVE, tuple, dict)):  # these others hold only some values
            for value in self.values:
                if not _can_hold(getattr(x0, "iloc", x0)[:1], value):
                    raise ValueError(
                        f"x0 must be able to hold each value of reassign, such as {value!r}; "
                        f"got {describe(x0)}"
                    )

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


def _can_hold(single: Any, value: Any) -> bool:
    with suppress(TypeError, ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        (held,) = with_values(single, [value])
        return bool(held == value or (isinstance(held, float) and np.isclose(held, value)))
    return False


@portable
def _reassign_in_array(x: np.ndarray, rng: Generator, values: np.ndarray) -> np.ndarray:
    y = x.copy()
    _reassign_in_place(y.reshape(-1), rng, values)
    return y


def _reassign_in_list(x: Form, rng: Generator, values: list[object]) -> Form:
    flat = _flatten(x, values)
    _reassign_in_place(flat, rng, values)
    return _shaped_like(x, flat, values)


@portable
def _reassign_in_place(flat: Flat, rng: Generator, values: Flat) -> None:
    i = int(rng.random() * len(flat))
    value = values[int(rng.random() * len(values))]
    while value == flat[i]:
        value = values[int(rng.random() * len(values))]
    flat[i] = value


@portable
def _unequal_pair(flat: Flat, rng: Generator) -> tuple[int, int]:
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


def _has_rows(x: object, parts: list[Any], values: Sequence[object]) -> bool:
    """Rows are lists and arrays, or tuples in a tuple and dicts in a dict, unless in ``values``."""
    if not parts or isinstance(x, str):
        return False
    first = parts[0]
    return isinstance(first, NATIVE) or (type(first) is type(x) and first not in values)


def _flatten(x: object, values: Sequence[object] = ()) -> list[Any]:
    """A new list of the elements, row after row."""
    if isinstance(x, np.ndarray):
        return x.ravel().tolist()
    parts = values_of(x)
    if _has_rows(x, parts, values):
        return [item for row in parts for item in _flatten(row, values)]
    return parts


def _shaped_like(x: Form, flat: list[Any], values: Sequence[object] = ()) -> Form:
    def fill(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            return np.array(list(islice(items, part.size))).reshape(part.shape)
        rows = part if isinstance(part, list) else values_of(part)
        if _has_rows(part, rows, values):
            filled = [fill(row) for row in rows]
        else:
            filled = list(islice(items, len(rows)))
        return filled if rows is part else with_values(part, filled)

    items = iter(flat)
    return fill(x)
