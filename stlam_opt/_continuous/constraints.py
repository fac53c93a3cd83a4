"""All constraints on a real vector as one vector of values, with their scales and tolerances."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._common.constraints import Constraint, distances
from .._common.inputs import require
from .snapshots import as_floats

_EQUALITY_TOLERANCE = 1e-8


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
        return distances(values, self.lower, self.upper)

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
