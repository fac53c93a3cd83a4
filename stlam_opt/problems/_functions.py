"""Functions of one real variable."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.inputs.arguments import as_generator, as_positive
from .._portable import Bound, portable
from .._types import Seed
from ..neighbors import gaussian

_SIGMA = 0.05  # the paper's step


@portable
def _forrester1(x: float, scale: float) -> float:
    return scale * ((6 * x - 2) ** 2 * np.sin(12 * x - 4))


@portable
def _forrester2(x: float, scale: float) -> float:
    return scale * (_forrester1(x, 0.5) + 10 * (x - 0.5) + 5)


@portable
def _gramacy_lee(x: float, scale: float) -> float:
    return scale * (np.sin(10 * np.pi * x) / (2 * x) + (x - 1) ** 4)


class _RealProblem:
    bounds = (0.0, 1.0)
    _cost: Callable[[Any, float], Any]
    _least: float

    def __init__(self, *, scale: float = 1.0) -> None:
        scale = as_positive("scale", scale)
        self.fun: Callable[[Any], float] = Bound(self._cost, scale)
        self.neighbor = gaussian(_SIGMA, self.bounds)
        self.minimum = scale * self._least

    def random_start(self, rng: Seed = None) -> float:
        """A random number within ``bounds``."""
        return as_generator(rng).uniform(*self.bounds)


class Forrester1(_RealProblem):
    """``(6x - 2)**2 * sin(12x - 4)`` on [0, 1] (equation 35), with one local minimum.

    Parameters
    ----------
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
    >>> round(problems.Forrester1().minimum, 3)
    -6.021
    """

    _cost = staticmethod(_forrester1)
    _least = -6.020740055767083


class Forrester2(_RealProblem):
    """Half of `Forrester1`, plus ``10(x - 0.5) + 5``, on [0, 1] (equation 36).

    Parameters
    ----------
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
    >>> round(problems.Forrester2().minimum, 3)
    0.665
    """

    _cost = staticmethod(_forrester2)
    _least = 0.6650951230463615


class GramacyLee(_RealProblem):
    """``sin(10 pi x) / (2x) + (x - 1)**4`` on [0.5, 2.5] (equation 38), with many local minima.

    Parameters
    ----------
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
    >>> round(problems.GramacyLee().minimum, 3)
    -0.869
    """

    bounds = (0.5, 2.5)
    _cost = staticmethod(_gramacy_lee)
    _least = -0.869011134989499
