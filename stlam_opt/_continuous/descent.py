"""Quasi-Newton descent inside the box.

SciPy's L-BFGS-B pays for a whole gradient at each trial step, has tolerances in the units of the
cost, and gives up at the first NaN. This one searches each line with single calls, compares costs
only with each other, and treats an undefined region as a wall.
"""

import math
from collections import deque

import numpy as np

from .box import Box
from .curvature import Curvature
from .evaluator import Evaluator
from .search import GradientAt, Point, Search, vary

_EPSILON = float(np.finfo(float).eps)
_FORWARD_STEP = 2e-9
_CENTRAL_STEPS = (5e-7, 2e-9, 1e-11, 1e-14, 1e-17)
_LEAST_STEP = 1e3 * _EPSILON  # of a variable's magnitude
_FIRST_STEP = 0.1
_MAX_TRIALS = 12
_MAX_BLOCKED = 8
_HOPELESS = 1e-2  # three steps that close less than this share of the gap to the rival


def descend(
    evaluator: Evaluator, box: Box, start: Point, rival: float, curvature: Curvature
) -> Search:
    """Walk downhill from `start`; give up early if the walk will not get below `rival`."""
    x, cost = start
    slopes = _Slopes(evaluator, box)
    recent = deque([cost], maxlen=4)
    gradient = yield from slopes.at(x, cost)
    # Measuring costs against the first slope keeps squares of huge or tiny costs in range.
    unit = float(np.abs(gradient).max()) or 1.0
    gradient /= unit
    reach, blocked = _FIRST_STEP, 0
    while True:
        # A variable pressed against a wall stays there, and teaches nothing about curvature.
        movable = np.where(gradient > 0, x > box.lower, x < box.upper) & slopes.open
        pull = gradient * movable
        newton = curvature.solve(pull)
        if newton is None:
            newton = pull * (reach / (math.sqrt(pull.dot(pull)) or 1.0))
        newton *= movable
        slope = -float(pull.dot(newton)) * unit
        found, was_blocked = yield from _search_line(box, x, cost, -newton * box.scale, slope)
        blocked = blocked + 1 if was_blocked else 0
        if blocked == _MAX_BLOCKED:  # zigzagging along an undefined region: annealing does better
            break

        step = (found.x - x) / box.scale
        length = math.sqrt(step.dot(step))
        gain = cost - found.cost
        x, cost = found
        recent.append(cost)
        if len(recent) == recent.maxlen and recent[0] - cost < _HOPELESS * (cost - rival):
            break
        if gain <= 4 * _EPSILON * abs(cost) or length < slopes.resolution:
            if cost - rival > 10 * (recent[0] - cost) or not slopes.sharpen():
                break
            gradient = (yield from slopes.at(x, cost)) / unit
            continue
        change = -gradient
        gradient = (yield from slopes.at(x, cost)) / unit
        change = (change + gradient) * movable
        overlap = float(step.dot(change))
        if overlap > 1e-10 * length * math.sqrt(change.dot(change)):
            curvature.learn(step, change, overlap)
        reach = length


def _search_line(box: Box, x: np.ndarray, cost: float, ray: np.ndarray, slope: float) -> Search:
    """Return a point near the lowest on the ray, and whether the cost was undefined on it."""
    best, best_t, was_blocked = Point(x, cost), 0.0, False
    if not -math.inf < slope < 0:
        return best, was_blocked
    t = 1.0
    for _ in range(_MAX_TRIALS):
        trial = box.clip(x + t * ray)
        trial_cost = yield trial
        was_blocked |= trial_cost == math.inf
        if trial_cost < best.cost:
            best, best_t = Point(trial, trial_cost), t
        elif best_t or -slope * t < _EPSILON * abs(cost):
            break
        # The bottom of the parabola through the start, its slope and the trial, as a share of t.
        bend = trial_cost - cost - slope * t
        share = -slope * t / (2 * bend) if bend > 0 else math.inf
        if best_t and 0.8 < share < 1.25:
            break
        t *= min(max(share, 0.1), 5.0)
    return best, was_blocked


class _Slopes:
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
        step = np.maximum(self._forward_step, _LEAST_STEP * np.abs(x))
        moved = self._box.clip(x + np.copysign(step, self._middle - x))
        return (yield from self._probe(x, moved, cost)) / ((moved - x) / self._box.scale)

    def _both_ways(self, x: np.ndarray, cost: float) -> Search:
        box = self._box
        step = _CENTRAL_STEPS[max(self._central, 0)] * box.scale
        step = np.maximum(step, _LEAST_STEP * np.abs(x))
        above, below = box.clip(x + step), box.clip(x - step)
        up = yield from self._probe(x, above, cost)
        down = yield from self._probe(x, below, cost)
        # Beside an undefined region, use the other side alone, and do not walk into it.
        no_up, no_down = up == math.inf, down == math.inf
        up[no_up], above[no_up] = 0.0, x[no_up]
        down[no_down], below[no_down] = 0.0, x[no_down]
        self.open = ~(box.integral | (no_up & (down > 0)) | (no_down & (up > 0)))
        self._resolved = np.abs(up + down).max() <= 1e3 * _EPSILON * abs(cost)
        return (up - down) / ((above - below) / box.scale)
