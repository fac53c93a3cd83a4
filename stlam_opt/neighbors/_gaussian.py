"""The neighbor for real numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._common.aliases import Function
from .._common.inputs.arguments import describe
from .._portable import Bound, portable
from .._types import BoundsLike
from ._forms import adapted, values_of


def gaussian(sigma: ArrayLike, bounds: BoundsLike | None = None) -> Callable[[Any, Generator], Any]:
    """Make a neighbor that adds normal noise to a number, or to every element (equation 32).

    Parameters
    ----------
    sigma : float or array_like
        The standard deviation: one for all elements, or one each.
    bounds : (low, high), sequence of such pairs, or `scipy.optimize.Bounds`, optional
        A step beyond a bound stops on it. None in a pair means no limit.

    Returns
    -------
    callable
        The neighbor.

    Examples
    --------
    >>> import numpy as np
    >>> from stlam_opt import neighbors
    >>> step = neighbors.gaussian(0.1, bounds=(0, 1))
    >>> 0 <= step(0.95, np.random.default_rng()) <= 1
    True
    """
    return _Gaussian(sigma, bounds)


class _Gaussian(Bound):
    def __init__(self, sigma: ArrayLike, bounds: BoundsLike | None) -> None:
        rule = f"sigma must be a positive, finite number or an array of them, got {describe(sigma)}"
        sigma = np.asarray(sigma)
        if sigma.dtype.kind not in "iuf":
            raise TypeError(rule)
        if not np.all((sigma > 0) & (sigma < np.inf)):
            raise ValueError(rule)
        self._settings = sigma.astype(float), *_as_limits(bounds)
        self._by_shape: dict[tuple[int, ...], tuple[Any, ...]] = {}

    def parts(self, x: Any) -> tuple[Function, tuple[Any, ...]]:
        if isinstance(x, tuple | dict):  # a Series does its own arithmetic, as an array does
            function, data = self.parts(values_of(x))
            return adapted, (function, *data)
        shape = np.shape(x)
        if shape not in self._by_shape:
            self._by_shape[shape] = self._broadcast(shape)
        if isinstance(x, list):
            return _step_list, self._by_shape[shape]
        return _step_array if shape else _step_number, self._by_shape[shape]

    def identity(self) -> list[object]:
        return [values.tolist() for values in self._settings]

    def check_start(self, x0: Any) -> None:
        values = np.asarray(values_of(x0) if isinstance(x0, dict) else x0)
        if values.dtype.kind in "SU":
            raise TypeError(f"x0 must be made of numbers for gaussian, got {describe(x0)}")
        *_, low, high = self.parts(x0)[1]
        if np.any(np.less(values, low) | np.greater(values, high)):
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
def _step_array(
    x: np.ndarray, rng: Generator, sigma: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    return np.minimum(np.maximum(x + sigma * rng.standard_normal(x.shape), low), high)


def _step_list(
    x: list[float], rng: Generator, sigma: np.ndarray, low: np.ndarray, high: np.ndarray
) -> list[float]:
    return _step_array(np.asarray(x), rng, sigma, low, high).tolist()
