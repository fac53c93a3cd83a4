"""What an evaluator keeps: the best point, and every answer of the present step."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from .._common.engine import Rank, rank


class Best(NamedTuple):
    """The best point evaluated: its free variables, and the cost just as it was returned."""

    x: np.ndarray
    cost: float
    violation: float
    maxcv: float

    def rank(self) -> Rank:
        cost = self.cost if math.isfinite(self.cost) else math.inf
        return rank(cost, self.maxcv, not self.violation)

    def feasible_cost(self) -> float:
        return math.inf if self.violation else self.rank()[1]


@dataclass
class StepRecord:
    """The counts when a step began, and all that the world outside has answered since."""

    earlier_calls: int = 0
    earlier_gradients: int = 0
    total: int = 0  # the calls of the whole run, as far as they could be told
    progress: float = 0.0  # the share of the run that was over
    costs: array = field(default_factory=lambda: array("d"))
    surplus: int = 0  # calls, less recorded costs: a forbidden or cached point is no call
    numbers: array = field(default_factory=lambda: array("d"))  # gradients, values of constraints
    numbers_read: int = 0
    cuts: list[int] = field(default_factory=list)  # where among the costs the clock ended a search

    def next_vector(self, size: int, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """Read on in `numbers`. Past their end, compute the vector and record it."""
        start, end = self.numbers_read, self.numbers_read + size
        if end > len(self.numbers):
            self.numbers[start:] = array("d", compute().tobytes())
        self.numbers_read = end
        return np.array(self.numbers[start:end])

    def snapshot(self) -> dict[str, Any]:
        copies = {"costs": np.array(self.costs), "numbers": np.array(self.numbers)}
        return vars(self) | copies | {"cuts": list(self.cuts), "numbers_read": 0}

    @classmethod
    def restored(cls, data: dict[str, Any]) -> Self:
        arrays = {name: array("d", data[name].tobytes()) for name in ("costs", "numbers")}
        fields: dict[str, Any] = data | arrays | {"cuts": list(data["cuts"])}
        return cls(**fields)
