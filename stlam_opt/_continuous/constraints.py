"""SciPy's three kinds of constraint, read as one vector function between lower and upper limits."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .._common.inputs import as_reals, check_callable, describe, require
from .snapshots import as_floats

_EQUALITY_TOLERANCE = 1e-8


class Constraint(NamedTuple):
    """``lower <= fun(x, *args) <= upper``."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    lower: np.ndarray
    upper: np.ndarray
    keep_feasible: Any = False  # for all values, or for each

    def values(self, x: np.ndarray) -> np.ndarray:
        returned = self.fun(x.copy(), *self.args)
        values = as_reals(returned)
        if values is None:
            raise TypeError(f"a constraint must return real numbers, got {describe(returned)}")
        if self.lower.size not in (1, values.size):
            raise ValueError(
                f"a constraint with {self.lower.size} limits returned {values.size} values"
            )
        return values


class Ranges(NamedTuple):
    """One entry for each value that the constraints return."""

    lower: np.ndarray
    upper: np.ndarray
    span: np.ndarray  # how much the value typically varies
    tolerance: np.ndarray
    is_kept: np.ndarray  # fun is not called where these are broken

    @classmethod
    def restored(cls, data: Any) -> Self:
        lower, upper, span, tolerance, is_kept = data
        for numbers in (upper, span, tolerance):
            as_floats(numbers, as_floats(lower).shape)
        require(isinstance(is_kept, np.ndarray) and is_kept.dtype == bool, "constraints")
        require(is_kept.shape == lower.shape and (span > 0).all(), "constraints")
        return cls(*data)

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

    def judge(self, values: np.ndarray) -> tuple[float, float, bool]:
        """The violation, the largest distance, and whether a kept constraint is broken."""
        with np.errstate(all="ignore"):
            distance = self.distance(values)
            if not (largest := float(distance.max(initial=0.0))):
                return 0.0, 0.0, False
            return self.violation(distance), largest, bool(distance[self.is_kept].any())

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
    kept = np.concatenate([np.broadcast_to(c.keep_feasible, table.shape[1]) for c, table in pairs])
    is_equal = lower == upper  # as in SciPy, these cannot be kept
    return Ranges(lower, upper, span, np.where(is_equal, slack, 0.0), kept & ~is_equal)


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
    kept = np.array(getattr(constraint, "keep_feasible", False), dtype=bool).ravel()
    return Constraint(fun, args, lower, upper, kept)  # type: ignore[arg-type]


def _multiply(matrix: Any, x: np.ndarray) -> np.ndarray:
    return matrix @ x
