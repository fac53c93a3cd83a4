"""Gradients for a descent."""

import math

import numpy as np

from .box import Box
from .evaluator import Evaluator
from .search import GradientAt, Search, vary

_EPSILON = float(np.finfo(float).eps)
_FORWARD_STEP = 2e-9
_CENTRAL_STEPS = (5e-7, 2e-9, 1e-11, 1e-14, 1e-17)
LEAST_STEP = 1e3 * _EPSILON  # of a variable's magnitude


class Slopes:
    """Gradients per unit of scale: the user's, or differences that sharpen when progress stops."""

    def __init__(self, evaluator: Evaluator, box: Box) -> None:
        self._evaluator, self._box = evaluator, box
        self._real = np.flatnonzero(~self._box.integral)
        self._forward_step = _FORWARD_STEP * self._box.scale
        self._middle = self._box.lower / 2 + self._box.upper / 2
        self._central = -1
        self._resolved = False
        self.open = ~self._box.integral
        self.resolution = 1e-20 if evaluator.has_gradient else _FORWARD_STEP

    def sharpen(self) -> bool:
        """Move to finer differences, if there are any that could help."""
        last = self._central == len(_CENTRAL_STEPS) - 1
        if self._evaluator.has_gradient or last or self._resolved:
            return False
        self._central += 1
        self.resolution = 1e-5 * _CENTRAL_STEPS[self._central]
        return True

    def at(self, x: np.ndarray, cost: float) -> Search:
        if self._evaluator.has_gradient:
            gradient = (yield GradientAt(x)) * self._box.scale
        else:
            self._evaluator.count_gradients(1)
            if self._central < 0:
                gradient = yield from self._forward(x, cost)
                if math.isfinite(gradient.sum()):
                    return gradient
            gradient = yield from self._both_ways(x, cost)
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def _probe(self, x: np.ndarray, moved: np.ndarray, cost: float) -> Search:
        if self._real.size == x.size:
            return (yield from vary(x, self._real, moved)) - cost
        rises = np.zeros(x.size)
        rises[self._real] = (yield from vary(x, self._real, moved[self._real])) - cost
        return rises

    def _forward(self, x: np.ndarray, cost: float) -> Search:
        step = np.maximum(self._forward_step, LEAST_STEP * np.abs(x))
        moved = self._box.clamp(x + np.copysign(step, self._middle - x))
        return (yield from self._probe(x, moved, cost)) / ((moved - x) / self._box.scale)

    def _both_ways(self, x: np.ndarray, cost: float) -> Search:
        box = self._box
        step = _CENTRAL_STEPS[max(self._central, 0)] * box.scale
        step = np.maximum(step, LEAST_STEP * np.abs(x))
        above, below = box.clip_from(x, x + step), box.clip_from(x, x - step)
        up = yield from self._probe(x, above, cost)
        down = yield from self._probe(x, below, cost)
        # Beside an undefined region, use the other side alone, and do not walk into it.
        no_up, no_down = up == math.inf, down == math.inf
        up[no_up], above[no_up] = 0.0, x[no_up]
        down[no_down], below[no_down] = 0.0, x[no_down]
        self.open = ~(box.integral | (no_up & (down > 0)) | (no_down & (up > 0)))
        is_between = (above > x) & (below < x) | no_up | no_down
        self._resolved = np.abs(up + down)[is_between].max(initial=0.0) <= 1e3 * _EPSILON * abs(
            cost
        )
        return (up - down) / ((above - below) / box.scale)
