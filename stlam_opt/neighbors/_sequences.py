"""Neighbors that change a sequence along its first axis."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .._common.inputs import describe
from .._portable import compiled_as, portable, starts_from


def check_sequence(x0: Any, name: str) -> None:
    rule = f"x0 must be a non-empty list or array for {name}, got {describe(x0)}"
    if not isinstance(x0, list | np.ndarray):
        raise TypeError(rule)
    if getattr(x0, "ndim", 1) == 0 or not len(x0):
        raise ValueError(rule)


def _check_bits(x0: Any, name: str) -> None:
    check_sequence(x0, name)
    if np.ndim(x0[0]):
        raise ValueError(f"x0 must have one dimension for {name}, got {describe(x0)}")
    if not set(x0) <= {0, 1}:
        raise ValueError(
            f"x0 must hold only 0 and 1 for {name} (for spins, use reassign([-1, 1])), "
            f"got {describe(x0)}"
        )


@starts_from(_check_bits)
@portable
def bit_flip(x: Any, rng: Generator) -> Any:
    """Turn one random element from 0 to 1, or from 1 to 0."""
    y = x.copy()
    i = int(rng.random() * len(x))  # several times as fast as rng.integers
    if x[i] != 0 and x[i] != 1:
        raise ValueError("bit_flip needs a state of 0s and 1s; for other values, use reassign")
    y[i] = type(x[i])(x[i] == 0)
    return y


@starts_from(check_sequence)
@portable
def swap(x: Any, rng: Generator) -> Any:
    """Exchange two random elements."""
    y = x.copy()
    if len(x) > 1:
        i, j = _two_positions(len(x), rng)
        y[i], y[j] = x[j], x[i]
    return y


@starts_from(check_sequence)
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


@starts_from(check_sequence)
@portable
def two_change(x: Any, rng: Generator) -> Any:
    """Reverse the stretch between two random positions: in a tour, replace two edges."""
    y = x.copy()
    if len(x) > 1:
        i, j = _two_positions(len(x), rng)
        _copy_run(y, min(i, j), x, min(i, j), abs(i - j) + 1, -1)
    return y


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
