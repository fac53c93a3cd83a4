"""Ready-made neighbors for lists and arrays.

Each returns a new state and leaves its argument alone. With a ``fun`` compiled by Numba they
are compiled too. Pass ``neighbor=swap``, ``gaussian(0.05)`` or ``mix(swap, insert)``.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import islice
from types import FunctionType
from typing import Any

import numpy as np
from numpy.random import Generator

from ._checkpoint.identity import digest
from ._common.inputs import describe
from ._portable import Bound, as_bound, compiled_as, is_compilable, portable, rng_passing, with_rng

__all__ = ["bit_flip", "exchange", "gaussian", "insert", "mix", "reassign", "swap", "two_change"]


@portable
def bit_flip(x: Any, rng: Generator) -> Any:
    """Turn one random element from 0 to 1, or from 1 to 0."""
    y = x.copy()
    i = int(rng.random() * len(x))  # several times as fast as rng.integers
    if x[i] != 0 and x[i] != 1:
        raise ValueError("bit_flip needs a state of 0s and 1s; for other values, use reassign")
    y[i] = type(x[i])(x[i] == 0)
    return y


@portable
def swap(x: Any, rng: Generator) -> Any:
    """Exchange two random elements."""
    y = x.copy()
    if len(x) > 1:
        i, j = _two_positions(len(x), rng)
        y[i], y[j] = x[j], x[i]
    return y


@portable
def insert(x: Any, rng: Generator) -> Any:
    """Move one random element to another random position."""
    y = x.copy()
    if len(x) > 1:
        i, j = _two_positions(len(x), rng)
        if i < j:
            _copy_run(y, i, x, i + 1, j - i, 1)
        else:
            _copy_run(y, j + 1, x, j, i - j, 1)
        y[j] = x[i]
    return y


@portable
def two_change(x: Any, rng: Generator) -> Any:
    """Reverse the stretch between two random positions: in a tour, replace two edges."""
    y = x.copy()
    if len(x) > 1:
        i, j = _two_positions(len(x), rng)
        _copy_run(y, min(i, j), x, min(i, j), abs(i - j) + 1, -1)
    return y


def _exchange_in_array(x: Any, rng: Generator) -> Any:
    y = x.copy()
    _exchange_in_place(y.reshape(-1), rng)
    return y


@compiled_as(_exchange_in_array)
def exchange(x: Any, rng: Generator) -> Any:
    """Let two elements that differ change places, so that k of n stays k of n."""
    if isinstance(x, np.ndarray):
        return _exchange_in_array(x, rng)
    flat = _flatten(x)
    _exchange_in_place(flat, rng)
    return _shaped_like(x, flat)


def reassign(values: Iterable[Any]) -> Callable[[Any, Generator], Any]:
    """Make a neighbor that gives one random element another of ``values``, such as ``range(4)``."""
    return _Reassign(values)


def mix(*neighbors: Callable[..., Any], weights: Any = None) -> Callable[[Any, Generator], Any]:
    """Make a neighbor that uses one of several at each step: ours or your own, but no `Move`.

    ``weights`` say how often each is drawn, and need not add up to 1. By default they are equal.
    """
    return _Mix(neighbors, weights)


def gaussian(sigma: Any, bounds: Any = None) -> Callable[[Any, Generator], Any]:
    """Make a neighbor that adds normal noise to a number, or to every element (Eq. 32).

    Parameters
    ----------
    sigma : float or array_like
        The standard deviation: one for all elements, or one each.
    bounds : (low, high), sequence of such pairs, or `scipy.optimize.Bounds`, optional
        A step beyond a bound stops on it. None in a pair means no limit.
    """
    return _Gaussian(sigma, bounds)


def _check_sequence(name: str, x0: Any) -> None:
    rule = f"x0 must be a non-empty list or array for {name}, got {describe(x0)}"
    if not isinstance(x0, list | np.ndarray):
        raise TypeError(rule)
    if getattr(x0, "ndim", 1) == 0 or not len(x0):
        raise ValueError(rule)
    if name == "bit_flip" and np.ndim(x0[0]):
        raise ValueError(f"x0 must have one dimension for bit_flip, got {describe(x0)}")
    if name == "bit_flip" and not set(x0) <= {0, 1}:
        raise ValueError(
            "x0 must hold only 0 and 1 for bit_flip (for spins, use reassign([-1, 1])), "
            f"got {describe(x0)}"
        )
    if name in ("exchange", "reassign") and not len(_flatten(x0)):
        raise ValueError(rule)


for _neighbor in (bit_flip, exchange, insert, swap, two_change):
    _neighbor.check_start = partial(_check_sequence, _neighbor.__name__)  # type: ignore[attr-defined]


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
        _check_sequence("reassign", x0)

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


class _Mix(Bound):
    def __init__(self, neighbors: tuple[Any, ...], weights: Any) -> None:
        if (
            not neighbors
            or not all(map(callable, neighbors))
            or {gaussian, mix, reassign} & {n for n in neighbors if isinstance(n, FunctionType)}
        ):
            raise TypeError(
                "mix takes one or more neighbors, as in mix(swap, gaussian(0.1)), and no Move; "
                f"got {describe(neighbors)}"
            )
        rule = (
            f"weights must be {len(neighbors)} finite numbers, none negative and not all 0, "
            f"got {describe(weights)}"
        )
        weights = np.ones(len(neighbors)) if weights is None else np.asarray(weights)
        if weights.dtype.kind not in "iuf":
            raise TypeError(rule)
        if weights.shape != (len(neighbors),) or not (
            weights.min() >= 0 and 0 < weights.sum() < np.inf
        ):
            raise ValueError(rule)
        self._weights = weights[weights > 0].astype(float).tolist()
        used = [neighbor for neighbor, weight in zip(neighbors, weights, strict=True) if weight]
        self._members = [(as_bound(neighbor), rng_passing(neighbor)) for neighbor in used]
        self.is_ours = all(member.is_ours for member, _ in self._members)
        self.is_compilable = all(m.is_compilable and how != "keyword" for m, how in self._members)
        self.values = [value for member, _ in self._members for value in member.values]

    def parts(self, x: Any) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        """A chain of choices: the first member, or else the mix of the rest."""
        rest: Any = None
        total = 0.0
        for (member, passing), weight in zip(self._members[::-1], self._weights[::-1], strict=True):
            function, data = member.parts(x)
            function, total = with_rng(function, passing), total + weight
            if rest is not None:
                function, data = _either(function, rest[0]), (weight / total, data, rest[1])
            rest = function, data
        return rest

    def identity(self) -> Any:
        return ["mix", [member.identity() for member, _ in self._members], self._weights]

    def check_start(self, x0: Any) -> None:
        for member, _ in self._members:
            member.check_start(x0)


def _either(first: Callable[..., Any], second: Callable[..., Any]) -> Callable[..., Any]:
    def either(x: Any, rng: Generator, chance: float, first_data: Any, second_data: Any) -> Any:
        if rng.random() < chance:
            return first(x, rng, *first_data)
        return second(x, rng, *second_data)

    return portable(either) if is_compilable(first) and is_compilable(second) else either


class _Gaussian(Bound):
    def __init__(self, sigma: Any, bounds: Any) -> None:
        rule = f"sigma must be a positive, finite number or an array of them, got {describe(sigma)}"
        sigma = np.asarray(sigma)
        if sigma.dtype.kind not in "iuf":
            raise TypeError(rule)
        if not np.all((sigma > 0) & (sigma < np.inf)):
            raise ValueError(rule)
        self._settings = sigma.astype(float), *_as_limits(bounds)
        self._by_shape: dict[tuple[int, ...], tuple[Any, ...]] = {}

    def parts(self, x: Any) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        shape = np.shape(x)
        if shape not in self._by_shape:
            self._by_shape[shape] = self._broadcast(shape)
        if isinstance(x, list | tuple):
            return _step_sequence, self._by_shape[shape]
        return _step_array if shape else _step_number, self._by_shape[shape]

    def identity(self) -> Any:
        return [values.tolist() for values in self._settings]

    def check_start(self, x0: Any) -> None:
        _, low, high = self.parts(x0)[1]
        if np.any(np.less(x0, low) | np.greater(x0, high)):
            raise ValueError(f"x0 must lie within the bounds of gaussian, got {describe(x0)}")

    def _broadcast(self, shape: tuple[int, ...]) -> tuple[Any, ...]:
        try:
            arrays = [np.broadcast_to(values, shape or 1).copy() for values in self._settings]
        except ValueError:
            sigma, low, _ = self._settings
            raise ValueError(
                f"sigma and bounds must have one entry, or one for each element of x0 {shape}; "
                f"got {sigma.size} and {low.size}"
            ) from None
        return tuple(arrays) if shape else tuple(array.item() for array in arrays)


def _as_limits(bounds: Any) -> tuple[np.ndarray, np.ndarray]:
    rule = f"bounds must be (low, high) pairs with low <= high, got {describe(bounds)}"
    if hasattr(bounds, "lb"):
        bounds = np.stack(np.broadcast_arrays(bounds.lb, bounds.ub), axis=-1)
    pairs = np.array((None, None) if bounds is None else bounds, dtype=object)
    if pairs.shape[-1:] != (2,):
        raise ValueError(rule)
    try:
        pairs = np.where(np.equal(pairs, np.array(None)), [-np.inf, np.inf], pairs).astype(float)
    except (TypeError, ValueError):
        raise ValueError(rule) from None
    if not np.all(pairs[..., 0] <= pairs[..., 1]):
        raise ValueError(rule)
    return pairs[..., 0], pairs[..., 1]


@portable
def _step_number(x: float, rng: Generator, sigma: float, low: float, high: float) -> float:
    return min(max(x + sigma * rng.standard_normal(), low), high)


@portable
def _step_array(x: Any, rng: Generator, sigma: Any, low: Any, high: Any) -> Any:
    return np.minimum(np.maximum(x + sigma * rng.standard_normal(x.shape), low), high)


def _step_sequence(x: Any, rng: Generator, sigma: Any, low: Any, high: Any) -> Any:
    return type(x)(_step_array(np.asarray(x), rng, sigma, low, high).tolist())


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
def _exchange_in_place(flat: Any, rng: Generator) -> None:
    i = int(rng.random() * len(flat))
    for _ in range(len(flat)):
        j = int(rng.random() * len(flat))
        if flat[j] != flat[i]:
            flat[i], flat[j] = flat[j], flat[i]
            return
    for offset in range(len(flat)):  # few differ, if any
        k = (j + offset) % len(flat)
        if flat[k] != flat[i]:
            flat[i], flat[k] = flat[k], flat[i]
            return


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


@portable
def _two_positions(n: int, rng: Generator) -> tuple[int, int]:
    i = int(rng.random() * n)
    j = int(rng.random() * (n - 1))
    return i, j + (j >= i)


def _copy_by_element(y: Any, to: int, x: Any, start: int, count: int, direction: int) -> None:
    first = start if direction > 0 else start + count - 1
    for k in range(count):
        y[to + k] = x[first + direction * k]


@compiled_as(_copy_by_element)  # Numba takes seconds to compile an assignment to a slice
def _copy_run(y: Any, to: int, x: Any, start: int, count: int, direction: int) -> None:
    y[to : to + count] = x[start : start + count][::direction]
