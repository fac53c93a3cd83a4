"""The user's function, and how to read what it returns. This is all that a worker is sent."""

from functools import partial
from typing import Any

import numpy as np

from ..._common.aliases import Function
from ..._common.inputs.arguments import CostError, as_cost, as_reals, describe
from ..._types import Jacobian

_DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")


class Objective:
    """`fun` takes one whole vector. `jac` is None, a callable, or True if `fun` returns it too."""

    def __init__(
        self,
        fun: Function,
        args: tuple[Any, ...],
        jac: Jacobian,
        size: int,
        vectorized: bool,
        needs_gradient: bool,
    ) -> None:
        self._fun, self.jac = _read_gradient(fun, jac)
        self.args = args
        self.vectorized = vectorized
        self._size = size
        self._needs_gradient = needs_gradient
        self.fun = self._one_column if vectorized else self._fun

    def split(self, returned: Any) -> tuple[float, np.ndarray | None]:
        """The cost in what `fun` returned, and the gradient if it comes with it."""
        if not self._is_pair(returned):
            return as_cost(returned), None
        return as_cost(returned[0]), self._as_gradient(returned[1])

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._as_gradient(self.jac(x, *self.args))

    def complex_cost(self, x: np.ndarray) -> complex:
        return np.complex128(
            np.asarray(self._fun(x[:, None] if self.vectorized else x, *self.args)).item()
        )

    def columns(self, points: np.ndarray) -> list[Any]:
        """What `fun` would return for each row, from one call of the vectorized function."""
        returned = self._fun(points.T, *self.args)
        count = len(points)
        if not self._is_pair(returned):
            return _as_costs(returned, count)
        gradients = as_reals(returned[1])
        if gradients is None or gradients.size != points.size:
            raise ValueError(
                f"with vectorized=True, the gradients must have shape {points.T.shape}, "
                f"got {describe(returned[1])}"
            )
        return list(zip(_as_costs(returned[0], count), gradients.reshape(-1, count).T, strict=True))

    def _one_column(self, x: np.ndarray, *args: Any) -> object:
        return self.columns(x[None])[0]

    def _is_pair(self, returned: object) -> bool:
        if self.jac is not True:
            return False
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        if self._needs_gradient and not is_pair:
            raise CostError(
                f"with jac=True, fun must return (cost, gradient), got {describe(returned)}"
            )
        return is_pair

    def _as_gradient(self, returned: object) -> np.ndarray:
        gradient = as_reals(returned)
        if gradient is None or gradient.size != self._size:
            raise ValueError(
                f"the gradient (jac) must be {self._size} real numbers, got {describe(returned)}"
            )
        return gradient


def _as_costs(returned: object, count: int) -> list[float]:
    costs = as_reals(returned)
    if costs is None or costs.size != count:
        raise CostError(
            f"with vectorized=True, fun must return one real number for each of the {count} "
            f"columns of x, got {describe(returned)}"
        )
    return costs.tolist()


def _read_gradient(fun: Function, jac: Jacobian) -> tuple[Function, Any]:
    """Return `fun`, and `jac` as None, a callable, or True if `fun` returns the gradient too."""
    if callable(jac):
        # scipy.optimize.minimize turns jac=True into a cache around fun and a method of that
        # cache, which would call the user's function behind the counter's back.
        if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
            return partial(_cost_and_gradient, fun, jac), True
        return fun, jac
    if jac is None or isinstance(jac, bool | np.bool_):
        return fun, True if jac else None
    if isinstance(jac, str) and jac in _DIFFERENCE_SCHEMES:
        return fun, None
    raise TypeError(
        f"jac must be a callable, a bool, None or one of {_DIFFERENCE_SCHEMES}, got {describe(jac)}"
    )


def _cost_and_gradient(fun: Function, jac: Function, x: np.ndarray, *args: Any) -> tuple[Any, Any]:
    return fun(x.copy(), *args), jac(x, *args)
