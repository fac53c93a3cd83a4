"""SciPy's forms of constraint, each read as a vector function between lower and upper limits."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .inputs import as_reals, check_callable, describe


class Constraint(NamedTuple):
    """``lower <= fun(x, *args) <= upper``."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    lower: np.ndarray
    upper: np.ndarray
    keep_feasible: np.ndarray  # for all values, or for each

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.read(self.fun(x.copy(), *self.args))

    def read(self, returned: Any) -> np.ndarray:
        values = as_reals(returned)
        if values is None:
            raise TypeError(f"a constraint must return real numbers, got {describe(returned)}")
        if self.lower.size not in (1, values.size):
            raise ValueError(
                f"a constraint with {self.lower.size} limits returned {values.size} values"
            )
        return values


def distances(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """How far each value lies outside its limits. NaN is infinitely far."""
    inside, gaps = np.minimum(np.maximum(values, lower), upper), np.zeros(values.size)
    np.subtract(values, inside, out=gaps, where=values != inside)
    return np.fmin(np.abs(gaps), np.inf)


def read_constraints(constraints: Any, size: int) -> list[Constraint]:
    if constraints is None:
        return []
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return [_read_one(constraint, size) for constraint in constraints]


def _read_one(constraint: Any, size: int) -> Constraint:
    args: tuple[Any, ...] = ()
    if isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(
                f"a constraint's 'type' must be 'eq' or 'ineq', got {constraint.get('type')!r}"
            )
        fun, args = constraint.get("fun"), tuple(constraint.get("args", ()))
        limits = 0.0, (0.0 if kind == "eq" else np.inf)
    elif isinstance(constraint, LinearConstraint):
        if constraint.A.shape[1] != size:
            raise ValueError(
                f"a LinearConstraint must have one column for each of the {size} variables, "
                f"got a matrix of shape {constraint.A.shape}"
            )
        fun, limits = partial(_multiply, constraint.A), (constraint.lb, constraint.ub)
    elif isinstance(constraint, NonlinearConstraint):
        fun, limits = constraint.fun, (constraint.lb, constraint.ub)
    elif isinstance(constraint, Bounds):
        fun, limits = np.asarray, (constraint.lb, constraint.ub)
    else:
        raise TypeError(
            "constraints must be dicts, LinearConstraint, NonlinearConstraint or Bounds objects, "
            f"got {describe(constraint)}"
        )
    check_callable("a constraint's fun", fun)
    lower, upper = (np.array(side, dtype=float).ravel() for side in np.broadcast_arrays(*limits))
    if not (lower <= upper).all():
        raise ValueError(f"a constraint's limits must satisfy lb <= ub, got {lower} and {upper}")
    kept = np.array(getattr(constraint, "keep_feasible", False), dtype=bool).ravel()
    return Constraint(fun, args, lower, upper, kept)  # type: ignore[arg-type]


def _multiply(matrix: Any, x: np.ndarray) -> np.ndarray:
    return matrix @ x
