"""Descent by a method of `scipy.optimize.minimize` that the user chose, kept inside the bounds."""

import math
import threading
from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from copy import copy
from functools import wraps
from traceback import walk_tb
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult, minimize, show_options

from .._common.aliases import Function
from .._common.inputs.arguments import as_reals
from .._common.parallel.pool import Workers
from .._continuous import Ask, GradientAt, Point, Tally, VectorProblem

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
_OUT_OF_BOUNDS = "violates bound constraints"


class _Undefined(Exception):
    """Ends a descent at a point, or a NaN or inf, that SciPy's methods cannot take."""


class LocalMethod:
    """`options` are those of `minimize`, and every function in them sees whole vectors.

    Methods that step outside the bounds get the answer for the nearest point inside.
    """

    def __init__(self, problem: VectorProblem, options: Mapping[str, Any]) -> None:
        self._box = problem.box
        self._objective = problem.objective
        self._options = options = dict(options)
        self._user_errors: Any = np.geterr()
        self._lock = threading.RLock()  # a method may ask from several threads
        self.hessians = 0
        self.workers: Workers = 1  # that the options name for differences, which the engine takes
        if isinstance(method := options.get("method"), str):
            self._prepare_named(method)
        workers = (options.get("options") or {}).get("workers")
        if workers is not None and not callable(method) and self._objective.jac is None:
            self.workers = workers
            options["options"] = {**options["options"], "workers": self._map_costs}
        if self._objective.jac is not None:
            options["jac"] = self._gradient
        for name in ("hess", "hessp"):
            if callable(options.get(name)):
                options[name] = self._second_order(options[name])
        if callable(options.get("callback")) and not callable(method):
            options["callback"] = self._as_user(options["callback"])
        if isinstance(constraints := options.get("constraints"), list | tuple):
            options["constraints"] = [self._confined(each) for each in constraints]
        elif constraints is not None:
            options["constraints"] = self._confined(constraints)

    def descend(self, tally: Tally, start: Point, ask: Ask) -> None:
        self._tally = tally
        self._ask = ask
        self._lowest = start
        self._highest = start.cost
        self._fetched: dict[bytes, float] = {}
        is_users = callable(self._options.get("method"))
        with suppress(_Undefined):
            with np.errstate(**self._user_errors) if is_users else nullcontext():
                found = self._minimize(self._box.expand(start.x))
            if self._objective.jac is None:
                tally.njev += found.get("njev", 0)
            # A method need not have asked for the cost of the point that it returns.
            end = as_reals(found.get("x")) if is_users else None
            is_point = end is not None and end.size == self._box.bounds[0].size
            if end is not None and is_point and (self._inside(end) != self._lowest.x).any():
                self._cost(end)

    def _minimize(self, start: np.ndarray) -> OptimizeResult:
        try:
            return minimize(self._cost, start, **self._options)
        except ValueError as error:
            # L-BFGS-B can cross a bound by rounding, and then refuses to take its differences.
            # Every function of the user's but a method is called through another frame of ours.
            frames = [frame for frame, _ in walk_tb(error.__traceback__)]
            ours = [frame for frame in frames if frame.f_globals is globals()]
            is_scipys = len(ours) == 1 and not callable(self._options.get("method"))
            if is_scipys and _OUT_OF_BOUNDS in str(error):
                raise _Undefined from None
            raise

    def _prepare_named(self, method: str) -> None:
        try:
            show_options("minimize", method, disp=False)
        except ValueError:
            raise ValueError(f"Unknown solver {method} in minimizer_kwargs") from None
        # Some methods fail on equal bounds; a pinned variable is held by the clipping.
        lower, upper = self._box.bounds
        if method.lower() in _HANDLE_BOUNDS and self._options.get("bounds") is None:
            pinned = lower == upper
            self._options["bounds"] = Bounds(
                np.where(pinned, -np.inf, lower), np.where(pinned, np.inf, upper)
            )

    def _inside(self, whole: np.ndarray) -> np.ndarray:
        """The free variables of the nearest point inside. A complex step stays complex."""
        x = np.ravel(whole)[self._box.free]
        if np.isnan(x).any():
            raise _Undefined
        inside = self._box.to_bounds(x.real.astype(float))
        return inside + 1j * x.imag if np.iscomplexobj(x) else inside

    def _cost(self, whole: np.ndarray) -> float | complex:
        x = self._inside(whole)
        with self._lock:
            cost = self._fetched.pop(x.tobytes(), None)
            cost = self._ask(x) if cost is None else cost
            if isinstance(cost, complex):
                return cost
            if cost == math.inf:  # worse than anything seen, so that the method backs away
                spread = self._highest - self._lowest.cost
                return self._highest + (spread or abs(self._highest) or 1.0)
            if cost < self._lowest.cost:
                self._lowest = Point(x, cost)
            self._highest = max(self._highest, cost)
        return np.float64(cost)

    def _map_costs(self, function: Function, wholes: Iterable[np.ndarray]) -> list[Any]:
        """In place of a method's `workers`, whose calls would be neither counted nor seen."""
        wholes = list(wholes)
        points = np.array([self._inside(whole) for whole in wholes])
        if points.size and not np.iscomplexobj(points):
            costs = self._ask(points).tolist()
            self._fetched = {x.tobytes(): cost for x, cost in zip(points, costs, strict=True)}
        return [function(whole) for whole in wholes]

    def _gradient(self, whole: np.ndarray) -> np.ndarray:
        x, free = self._inside(whole), self._box.free
        with self._lock:
            if np.iscomplexobj(x):  # for hess="cs"
                self._tally.njev += 1
                return self._at_point_inside(self._objective.jac)(whole, *self._objective.args)
            gradient = np.zeros(np.size(whole))
            gradient[free] = self._ask(GradientAt(x))
        # Beyond a wall the clipped cost is level.
        gradient[free[x != np.ravel(whole)[free]]] = 0.0
        gradient[~np.isfinite(gradient)] = 0.0
        return gradient

    def _second_order(self, function: Function) -> Function:
        inside_only = self._at_point_inside(function)

        def counted(whole: np.ndarray, *direction: np.ndarray) -> Any:
            answer = inside_only(whole, *direction, *self._objective.args)
            self.hessians += 1
            if isinstance(answer, np.ndarray) and not np.isfinite(answer).all():
                raise _Undefined
            return answer

        return counted

    def _confined(self, constraint: object) -> object:
        """A copy of a constraint, whose functions are called only inside the bounds."""
        if not isinstance(constraint, dict | NonlinearConstraint):
            return constraint
        constraint = copy(constraint)
        fields = constraint if isinstance(constraint, dict) else vars(constraint)
        for name in ("fun", "jac", "hess"):
            if callable(fields.get(name)):
                fields[name] = self._at_point_inside(fields[name])
        return constraint

    def _at_point_inside(self, function: Function) -> Function:
        as_user = self._as_user(function)
        return lambda whole, *rest: as_user(self._box.expand_any(self._inside(whole)), *rest)

    def _as_user(self, function: Function) -> Function:
        @wraps(function)  # SciPy reads a callback's signature
        def under_users_settings(*args: Any, **kwargs: Any) -> Any:
            with np.errstate(**self._user_errors):
                return function(*args, **kwargs)

        return under_users_settings
