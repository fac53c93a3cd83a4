"""What an evaluator keeps: the best point, and every answer of the present step."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from .._common.inputs import is_number, require
from .box import Box
from .snapshots import as_amount, as_floats, as_whole


class Best(NamedTuple):
    """The best point evaluated: its free variables, and the cost just as it was returned."""

    x: np.ndarray
    cost: float
    violation: float
    maxcv: float

    @classmethod
    def restored(cls, data: Any, box: Box) -> Self:
        x, cost, violation, maxcv = data
        require((box.clamp(as_floats(x, (box.size,))) == x).all() and is_number(cost), "point")
        return cls(x, float(cost), as_amount(violation), as_amount(maxcv))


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
    def restored(cls, data: dict[str, Any], length: float) -> Self:
        calls, costs = as_whole(data["earlier_calls"]), as_floats(data["costs"])
        require((costs > -math.inf).all(), "cost")
        return cls(
            earlier_calls=calls,
            earlier_gradients=as_whole(data["earlier_gradients"]),
            total=as_whole(data["total"], calls + max(costs.size, 1), length),
            progress=as_amount(data["progress"], 1),
            costs=array("d", costs),
            surplus=as_whole(data["surplus"], -costs.size, 0),
            numbers=array("d", as_floats(data["numbers"])),
            cuts=[as_whole(cut) for cut in data["cuts"]],
        )
