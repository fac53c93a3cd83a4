"""Descent by a method of `scipy.optimize.minimize` that the user chose, kept inside the bounds."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize, show_options

from .._continuous import VectorProblem
from .._continuous.evaluator import Evaluator
from .._continuous.search import GradientAt, Point

_HANDLE_BOUNDS = (
    "nelder-mead",
    "powell",
    "l-bfgs-b",
    "tnc",
    "slsqp",
    "cobyla",
    "cobyqa",
    "trust-constr",
)


class _Undefined(Exception):
    """Ends a descent that has met NaN or inf where SciPy's methods cannot take them."""


class LocalMethod:
    """`options` are those of `minimize`, and every function in them sees whole vectors.

    Methods that step outside the bounds get the answer for the nearest point inside.
    """

    def __init__(self, problem: VectorProblem, options: Mapping[str, Any]) -> None:
        self._problem = problem
        self._options = dict(options)
        self.hessians = 0
        method = options.get("method")
        if isinstance(method, str):
            try:
                show_options("minimize", method, disp=False)
            except ValueError:
                raise ValueError(f"Unknown solver {method} in minimizer_kwargs") from None
            # Some methods fail on equal bounds; a pinned variable is held by the clipping.
            lower, upper = problem.box.bounds
            if method.lower() in _HANDLE_BOUNDS and self._options.get("bounds") is None:
                pinned = lower == upper
                self._options["bounds"] = Bounds(
                    np.where(pinned, -np.inf, lower), np.where(pinned, np.inf, upper)
                )

    def descend(self, evaluator: Evaluator, start: Point) -> None:
        self._evaluator = evaluator
        self._lowest = self._highest = start.cost
        options = dict(self._options)
        if evaluator.has_gradient:
            options["jac"] = self._gradient
        for name in ("hess", "hessp"):
            if callable(options.get(name)):
                options[name] = self._second_order(options[name])
        with suppress(_Undefined):
            found = minimize(self._cost, self._problem.box.expand(start.x), **options)
            if not evaluator.has_gradient:
                evaluator.count_gradients(found.get("njev", 0))

    def _inside(self, whole: np.ndarray) -> np.ndarray:
        if np.isnan(whole).any():
            raise _Undefined
        box = self._problem.box
        return box.clip(np.real(whole).ravel()[box.free])

    def _cost(self, whole: np.ndarray) -> float:
        cost = self._evaluator.ask(self._inside(whole))
        if cost == math.inf:  # worse than anything seen, so that the method backs away
            return self._highest + ((self._highest - self._lowest) or abs(self._highest) or 1.0)
        self._lowest, self._highest = min(self._lowest, cost), max(self._highest, cost)
        return cost

    def _gradient(self, whole: np.ndarray) -> np.ndarray:
        x, free = self._inside(whole), self._problem.box.free
        gradient = np.zeros(whole.size)
        gradient[free] = self._evaluator.ask(GradientAt(x))
        # Beyond a wall the clipped cost is level.
        gradient[free[x != whole[free]]] = 0.0
        gradient[~np.isfinite(gradient)] = 0.0
        return gradient

    def _second_order(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def inside_only(whole: np.ndarray, *direction: np.ndarray) -> Any:
            x = self._problem.box.expand(self._inside(whole))
            self.hessians += 1
            with self._evaluator.as_user():
                answer = function(x, *direction, *self._problem.args)
            if isinstance(answer, np.ndarray) and not np.isfinite(answer).all():
                raise _Undefined
            return answer

        return inside_only
