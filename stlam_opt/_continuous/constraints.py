"""SciPy's three kinds of constraint, read as one vector function between lower and upper limits."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .._common.inputs import check_callable, describe

_EQUALITY_TOLERANCE = 1e-8


class Constraint(NamedTuple):
    """``lower <= fun(x, *args) <= upper``."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    lower: np.ndarray
    upper: np.ndarray

    def values(self, x: np.ndarray) -> np.ndarray:
        returned = self.fun(x.copy(), *self.args)
        values = np.ravel(returned)
        if values.dtype.kind not in "iuf":
            raise TypeError(f"a constraint must return real numbers, got {describe(returned)}")
        if self.lower.size not in (1, values.size):
            raise ValueError(
                f"a constraint with {self.lower.size} limits returned {values.size} values"
            )
        return values.astype(float)


class Ranges(NamedTuple):
    """One entry for each value that the constraints return."""

    lower: np.ndarray
    upper: np.ndarray
    span: np.ndarray  # how much the value typically varies
    tolerance: np.ndarray

    def values(self, constraints: list[Constraint], x: np.ndarray) -> np.ndarray:
        values = np.concatenate([constraint.values(x) for constraint in constraints])
        if values.size != self.lower.size:
            raise ValueError(
                f"constraints must always return {self.lower.size} values, got {values.size}"
            )
        return values

    def distance(self, values: np.ndarray) -> np.ndarray:
        """How far each value lies outside its limits. NaN is infinitely far."""
        distance = np.fmax(np.fmax(self.lower - values, values - self.upper), 0.0)
        distance[np.isnan(values)] = np.inf
        return distance

    def violation(self, distance: np.ndarray) -> float:
        """One number, free of units, that is 0 exactly at a feasible point."""
        return float((np.maximum(distance - self.tolerance, 0.0) / self.span).sum())


def survey(constraints: list[Constraint], points: np.ndarray) -> Ranges:
    """Learn from a few points how many values the constraints return, and their scales."""
    tables = [np.array([constraint.values(x) for x in points]) for constraint in constraints]
    pairs = list(zip(constraints, tables, strict=True))
    lower = np.concatenate([np.broadcast_to(c.lower, table.shape[1]) for c, table in pairs])
    upper = np.concatenate([np.broadcast_to(c.upper, table.shape[1]) for c, table in pairs])
    with np.errstate(all="ignore"):
        span = np.array([typical_spread(column) for column in np.hstack(tables).T])
    # Capped by the span, or an equality between tiny quantities would hold everywhere.
    slack = _EQUALITY_TOLERANCE * np.minimum(np.maximum(np.abs(lower), 1.0), span)
    slack = np.maximum(slack, 1e-14 * np.abs(lower))
    return Ranges(lower, upper, span, np.where(lower == upper, slack, 0.0))


def typical_spread(values: np.ndarray) -> float:
    """The median distance of the distinct finite values from their median; 1 if all agree."""
    distinct = np.unique(values[np.isfinite(values)])
    if distinct.size < 2:
        return 1.0
    return float(np.median(np.abs(distinct - np.median(distinct))))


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
    return Constraint(fun, args, lower, upper)  # type: ignore[arg-type]


def _multiply(matrix: Any, x: np.ndarray) -> np.ndarray:
    return matrix @ x
