"""The one way to read SciPy's forms of constraint, and to judge whether they hold."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..._types import ConstraintsLike
from ..aliases import Function, State
from .arguments import as_reals, check_callable, describe

_EQUALITY_TOLERANCE = 1e-8  # of the limit or of the value's spread, whichever is smaller
_LEAST_TOLERANCE = 1e-14  # of the limit
# What is left when large terms cancel is small, and has few significant bits.
_LARGEST_ROUNDING, _ROUNDING_PER_SPREAD, _ROUNDING_BITS = 1e-6, 1e-9, 12


class Constraint(NamedTuple):
    """``lower <= fun(x, *args) <= upper``."""

    fun: Function
    args: tuple[Any, ...]
    lower: np.ndarray
    upper: np.ndarray
    keep_feasible: np.ndarray  # for all values, or for each


class Constraints:
    """All their values in one vector, between `lower` and `upper`, which the first call sets.

    Real vectors have a ``size``, and each function gets a copy of one. Other states have none.
    """

    def __init__(self, constraints: ConstraintsLike, x0: State, size: int | None = None) -> None:
        if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
            constraints = [] if constraints is None else [constraints]
        self._on_vectors = size is not None
        self.parts = [_read_one(constraint, x0, size) for constraint in constraints]
        self._sizes: list[int] | None = None

    def __bool__(self) -> bool:
        return bool(self.parts)

    def values(self, x: State) -> np.ndarray:
        returned = [self.values_of(part, x) for part in self.parts]
        sizes = [values.size for values in returned]
        if self._sizes is None:
            self._set_limits(sizes)
        if sizes != self._sizes:
            raise ValueError(
                "each constraint must always return as many values, "
                f"got arrays of sizes {self._sizes}, then {sizes}"
            )
        return np.concatenate(returned)

    def values_of(self, part: Constraint, x: Any) -> np.ndarray:
        returned = part.fun(x.copy() if self._on_vectors else x, *part.args)
        values = as_reals(returned if self._on_vectors else _as_amounts(returned))
        if values is None:
            raise TypeError(
                "a constraint must return real numbers, such as capacity - load, so that a near "
                f"miss can be told from a far one; got {describe(returned)}"
            )
        if part.lower.size not in (1, values.size):
            raise ValueError(
                f"a constraint with {part.lower.size} limits returned {values.size} values"
            )
        return values

    def distances(self, values: np.ndarray) -> np.ndarray:
        """How far each value lies outside its limits. NaN is infinitely far."""
        inside = np.minimum(np.maximum(values, self.lower), self.upper)
        gaps = np.zeros(values.size)
        np.subtract(values, inside, out=gaps, where=values != inside)
        return np.fmin(np.abs(gaps), np.inf)

    def maxcv(self, x: State) -> float:
        return float(self.distances(self.values(x)).max(initial=0.0))

    def tolerance(self, spread: np.ndarray) -> np.ndarray:
        """For values that typically vary by ``spread``. Inequalities have none."""
        limit = np.abs(np.where(self.is_equality, self.lower, 0.0))
        # Capped by the spread, or an equality between tiny quantities would hold everywhere.
        slack = _EQUALITY_TOLERANCE * np.minimum(np.maximum(limit, 1.0), spread)
        return np.maximum(slack, _LEAST_TOLERANCE * limit) * self.is_equality

    def broken(self, distances: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """Which values miss their limits by more than the tolerance, and not by mere rounding."""
        is_broken = distances > 0
        if self._has_equality and is_broken.any():
            is_small = distances <= np.maximum(_LARGEST_ROUNDING, _ROUNDING_PER_SPREAD * spread)
            digits = np.frexp(np.where(is_small, distances, 0.0))[0] * 2**_ROUNDING_BITS
            is_rounding = self.is_equality & is_small & (digits == np.rint(digits))
            return (distances > self.tolerance(spread)) & ~is_rounding
        return is_broken

    def _set_limits(self, sizes: list[int]) -> None:
        def for_each_value(field: str) -> np.ndarray:
            given = (getattr(part, field) for part in self.parts)
            return np.concatenate(list(map(np.broadcast_to, given, sizes)))

        self.lower, self.upper = for_each_value("lower"), for_each_value("upper")
        self.is_equality = self.lower == self.upper
        self._has_equality = bool(self.is_equality.any())
        self.is_kept = for_each_value("keep_feasible") & ~self.is_equality  # as in SciPy
        self._sizes = sizes


def _as_amounts(returned: object) -> np.ndarray | None:
    """None for True and False, which tell a neighbor's chain nothing of which way to go."""
    values = np.asarray(returned)
    return values.astype(float, copy=False) if values.dtype.kind in "iuf" else None


def _read_one(constraint: object, x0: State, size: int | None) -> Constraint:
    args: tuple[Any, ...] = ()
    if isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(
                f"a constraint's 'type' must be 'eq' or 'ineq', got {constraint.get('type')!r}"
            )
        fun = constraint.get("fun")
        args = tuple(constraint.get("args", ()))
        limits = 0.0, (0.0 if kind == "eq" else np.inf)
    elif isinstance(constraint, LinearConstraint):
        if size is None:
            if not isinstance(x0, list | tuple | np.ndarray) or np.array(x0, object).ndim != 1:
                raise ValueError(
                    f"a LinearConstraint needs an x0 of one dimension, got {describe(x0)}"
                )
            size = len(x0)
        if constraint.A.shape[1] != size:
            raise ValueError(
                f"a LinearConstraint must have one column for each of the {size} variables, "
                f"got a matrix of shape {constraint.A.shape}"
            )
        fun = partial(_multiply, constraint.A)
        limits = (constraint.lb, constraint.ub)
    elif isinstance(constraint, NonlinearConstraint):
        fun = constraint.fun
        limits = (constraint.lb, constraint.ub)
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


def _multiply(matrix: np.ndarray, x: np.ndarray) -> np.ndarray:
    return matrix @ x
