"""The constraints on a real vector, with the scale of each of their values."""

import numpy as np

from .._common.constraints import Constraints


class Ranges:
    """``span`` is how much each value typically varies."""

    def __init__(self, constraints: Constraints, span: np.ndarray) -> None:
        self.span, self.tolerance = span, constraints.tolerance(span)
        self.lower, self.upper = constraints.lower, constraints.upper
        self.is_kept = constraints.is_kept  # fun is not called where these are broken
        self.values, self.distance = constraints.values, constraints.distances
        self._broken = constraints.broken

    def judge(self, values: np.ndarray) -> tuple[float, float, bool]:
        """The violation, the largest distance, and whether a kept constraint is broken.

        The violation is free of units, and is 0 exactly at a feasible point.
        """
        with np.errstate(all="ignore"):
            distance = self.distance(values)
            if not (largest := float(distance.max(initial=0.0))):
                return 0.0, 0.0, False
            excess = ((distance - self.tolerance) / self.span)[self._broken(distance, self.span)]
            return float(excess.sum()), largest, bool(distance[self.is_kept].any())


def survey(constraints: Constraints, points: np.ndarray) -> Ranges:
    """Learn the scales of the constraints' values from a few points."""
    table = np.array([constraints.values(x) for x in points])
    with np.errstate(all="ignore"):
        return Ranges(constraints, np.array([typical_spread(column) for column in table.T]))


def typical_spread(values: np.ndarray) -> float:
    """The median distance of the distinct finite values from their median; 1 if all agree."""
    distinct = np.unique(values[np.isfinite(values)])
    if distinct.size < 2:
        return 1.0
    return float(np.median(np.abs(distinct - np.median(distinct))))
