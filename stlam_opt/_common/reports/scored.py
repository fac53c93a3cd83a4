"""A state with its cost and its feasibility."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..aliases import Rank

_LAST: Rank = math.inf, math.inf


class Scored(NamedTuple):
    """Ranks are lower for better states: feasible ones by cost, then others, then NaN and +inf."""

    x: Any
    cost: float = math.nan
    violation: float = 0.0  # as the engine weighs the constraints; 0 exactly if it is feasible
    maxcv: float | None = None  # in the user's units; None if there are no constraints
    values: np.ndarray = np.empty(0)  # of the constraints, beside a neighbor
    excess: np.ndarray | None = None  # of each of those over its limits, unless it is feasible

    @property
    def is_feasible(self) -> bool:
        return not self.violation

    @property
    def feasible_cost(self) -> float:
        """What the history and the progress bar show as the best."""
        return self.cost if not self.violation and self.cost < math.inf else math.inf

    def rank(self) -> Rank:
        """For the result, where infeasible states go by ``maxcv``."""
        if not self.cost < math.inf:
            return _LAST
        return (self.maxcv or 0.0) if self.violation else 0.0, self.cost

    def rank_by_violation(self) -> Rank:
        """For an engine's search."""
        return (self.violation, self.cost) if self.cost < math.inf else _LAST

    def at_cost(self, cost: float) -> "Scored":
        return Scored(self.x, cost, *self[2:])  # thrice as fast as `_replace`
