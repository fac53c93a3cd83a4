"""Ackley's problems on vectors of bits."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.inputs.arguments import as_count, as_generator, as_positive
from .._portable import Bound, compiled_as, portable
from .._types import Seed
from ..neighbors import bit_flip


def _count_by_element(x: np.ndarray) -> int:
    ones = 0
    for i in range(len(x)):
        ones += x[i] != 0
    return ones


@compiled_as(_count_by_element)
def _count_ones(x: np.ndarray) -> int:
    return int(np.count_nonzero(x))


@portable
def _one_max(x: np.ndarray, scale: float) -> float:
    return scale * (len(x) - _count_ones(x))


@portable
def _two_max(x: np.ndarray, scale: float) -> float:
    return scale * (10 * len(x) - abs(18 * _count_ones(x) - 8 * len(x)))


@portable
def _trap(x: np.ndarray, scale: float) -> float:
    n, ones = len(x), _count_ones(x)
    z = 3 * n // 4
    fitness = 8 * n * (z - ones) / z if ones <= z else 10 * n * (ones - z) / (n - z)
    return scale * (10 * n - fitness)


class _BitProblem:
    minimum = 0.0
    neighbor = staticmethod(bit_flip)
    _cost: Callable[[Any, float], float]

    def __init__(self, n_bits: int = 256, *, scale: float = 1.0) -> None:
        self._n_bits = as_count("n_bits", n_bits, minimum=2)
        self.fun: Callable[[Any], float] = Bound(self._cost, as_positive("scale", scale))

    def random_start(self, rng: Seed = None) -> np.ndarray:
        """A vector of random bits."""
        return as_generator(rng).integers(2, size=self._n_bits, dtype=np.int8)


class OneMax(_BitProblem):
    """The number of zeros (equation 27). It has no local minimum.

    Parameters
    ----------
    n_bits : int, default 256
        The length of a state.
    scale : float, default 1
        Multiplies every cost.

    Attributes
    ----------
    fun, neighbor : callable
        The cost, and the neighbor that suits it.
    minimum : float
        The least cost.

    Examples
    --------
    >>> from stlam_opt import problems
    >>> problems.OneMax(4).fun([1, 0, 0, 1])
    2.0
    """

    _cost = staticmethod(_one_max)


class TwoMax(_BitProblem):
    """0 for all ones, with a local minimum of ``2 * n_bits`` at all zeros (equation 29).

    Parameters
    ----------
    n_bits : int, default 256
        The length of a state.
    scale : float, default 1
        Multiplies every cost.

    Attributes
    ----------
    fun, neighbor : callable
        The cost, and the neighbor that suits it.
    minimum : float
        The least cost.

    Examples
    --------
    >>> from stlam_opt import problems
    >>> problems.TwoMax(4).fun([0, 0, 0, 0])
    8.0
    """

    _cost = staticmethod(_two_max)


class Trap(_BitProblem):
    """Like `TwoMax`, but up to three quarters ones lead to the local minimum (equation 31).

    Parameters
    ----------
    n_bits : int, default 256
        The length of a state.
    scale : float, default 1
        Multiplies every cost.

    Attributes
    ----------
    fun, neighbor : callable
        The cost, and the neighbor that suits it.
    minimum : float
        The least cost.

    Examples
    --------
    >>> from stlam_opt import problems
    >>> problems.Trap(4).fun([1, 1, 1, 0])
    40.0
    """

    _cost = staticmethod(_trap)
