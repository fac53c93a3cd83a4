"""Where the function is called: here, point by point, or for many points at once."""

from typing import Any

import numpy as np

from .objective import Objective

Answers = tuple[dict[int, Any], BaseException | None]  # what fun returned by row, and any error


class Serial:
    was_used = was_remote = False  # any worker, and one in another process

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self.fun = objective.fun

    def batch_size(self, count: int) -> int:
        """How many of `count` points to `evaluate` together next. 0 to call `fun` on each."""
        return 0

    def evaluate(self, points: np.ndarray, seconds_left: float) -> Answers:
        raise NotImplementedError

    def repeat(self, x: np.ndarray, cost: float) -> object:
        """What `fun` returns for a whole vector that it gave this cost before."""
        return self.fun(x, *self._objective.args)

    def close(self) -> None:
        pass


class Vectorized(Serial):
    def batch_size(self, count: int) -> int:
        return count

    def evaluate(self, points: np.ndarray, seconds_left: float) -> Answers:
        return dict(enumerate(self._objective.columns(points))), None
