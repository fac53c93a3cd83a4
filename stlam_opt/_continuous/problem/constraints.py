"""The constraints on a real vector, with the scale of each of their values."""

from math import inf
from typing import NamedTuple

import numpy as np

from ..._common.inputs.constraints import Constraints


class Verdict(NamedTuple):
    violation: float  # free of units, and 0 exactly at a feasible point
    maxcv: float
    is_forbidden: bool  # by a constraint with keep_feasible, so that fun may not be called


FEASIBLE = Verdict(0.0, 0.0, False)


def with_penalty(cost: float, violation: float, penalty: float) -> float:
    """The cost with its penalty."""
    return cost + penalty * violation if violation < inf else inf


class ScaledConstraints:
    """`span` is how much each value typically varies."""

    def __init__(self, constraints: Constraints, span: np.ndarray) -> None:
        self.span = span
        self.size = span.size
        self.tolerance = constraints.tolerance(span)
        self.lower = constraints.lower
        self.upper = constraints.upper
        self.is_kept = constraints.is_kept
        self.values = constraints.values
        self.distances = constraints.distances
        self._broken = constraints.broken

    def judge(self, values: np.ndarray) -> Verdict:
        with np.errstate(all="ignore"):
            distances = self.distances(values)
            if not (largest := float(distances.max(initial=0.0))):
                return FEASIBLE
            excess = ((distances - self.tolerance) / self.span)[self._broken(distances, self.span)]
            return Verdict(float(excess.sum()), largest, bool(distances[self.is_kept].any()))


def survey(constraints: Constraints, points: np.ndarray) -> ScaledConstraints:
    """Learn the scales of the constraints' values from a few points."""
    table = np.array([constraints.values(x) for x in points])
    return ScaledConstraints(constraints, typical_spread(table))


def typical_spread(table: np.ndarray) -> np.ndarray:
    """In each column, the median absolute deviation of the distinct finite values, or else 1."""
    with np.errstate(all="ignore"):
        table = np.sort(table, axis=0)
        is_repeat = np.diff(table, axis=0, prepend=np.nan) == 0
        values = np.ma.masked_where(is_repeat | ~np.isfinite(table), table)
        spread = np.ma.filled(np.ma.median(abs(values - np.ma.median(values, axis=0)), axis=0), 0)
    return np.where(spread > 0, spread, 1.0)
