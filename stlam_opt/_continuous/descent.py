"""Quasi-Newton descent inside the box.

SciPy's L-BFGS-B pays for a whole gradient at each trial step, has tolerances in the units of the
cost, and gives up at the first NaN. This one searches each line with single calls, compares costs
only with each other, and treats an undefined region as a wall.
"""

import math

import numpy as np

from .box import Box
from .curvature import new_curvature
from .evaluator import Evaluator
from .search import Point, Search, vary
from .slopes import Slopes

_EPSILON = float(np.finfo(float).eps)
_FIRST_STEP = 0.1
_MAX_TRIALS = 12
_MAX_BLOCKED = 8
_HOPELESS = 1e-2  # three steps that close less than this share of the gap to the rival
_HAIR = 1e-7
_FIRST_RACE, _RACED_STEPS = 25, 10
_BLIND_DECADES = (-3.0, -0.5)  # in units of scale


class Descent:
    """`curvature` may be the `inverse_hessian` of an earlier descent, to go on where it ended.

    One that `strides` moves the wide integers too.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        box: Box,
        rng: np.random.Generator,
        curvature: np.ndarray | None,
        strides: bool,
    ) -> None:
        self._box, self._rng, self._earlier = box, rng, curvature
        self._slopes = Slopes(evaluator, box, strides)
        self._strides = strides
        self._off_walls = np.nextafter(box.inner[0], np.inf), np.nextafter(box.inner[1], -np.inf)
        self._curvature, self._unit = new_curvature(box.size, None), 1.0
        self._next_race = math.inf if evaluator.has_gradient else _FIRST_RACE

    @property
    def inverse_hessian(self) -> np.ndarray | None:
        """In units of scale."""
        matrix = self._curvature.matrix
        return None if matrix is None else matrix / self._unit

    def walk(self, start: Point, rival: float, typical_cost: float) -> Search:
        """Walk downhill from `start`; give up early if the walk will not get below `rival`."""
        box, slopes, (x, cost) = self._box, self._slopes, start
        x = box.snap(x) if self._strides else x
        gradient = yield from slopes.at(x, cost)
        # Measuring costs against the first slope keeps squares of huge or tiny costs in range.
        unit = self._unit = float(np.abs(gradient).max()) or 1.0
        gradient /= unit
        if self._earlier is not None:
            self._curvature = new_curvature(box.size, self._earlier * unit)
        costs, reach, blocked = [cost], _FIRST_STEP, 0
        self._walls = np.minimum(box.inner[0], x), np.maximum(box.inner[1], x)
        downhill = -box.scale
        while True:
            movable = self._movable(x, gradient)
            pull = gradient if movable is None else gradient * movable
            newton = self._curvature.solve(pull)
            if newton is None:
                newton = pull * (reach / (math.sqrt(pull.dot(pull)) or 1.0))
            if movable is not None:
                newton *= movable
            slope = -float(pull.dot(newton)) * unit
            found, was_blocked = yield from self._search_line(x, cost, newton * downhill, slope)
            blocked = blocked + 1 if was_blocked else 0
            if blocked == _MAX_BLOCKED:  # zigzagging along an undefined region
                break

            step = (found.x - x) / box.scale
            length, gain = math.sqrt(step.dot(step)), cost - found.cost
            x, cost = found
            costs.append(cost)
            recent_gain = costs[-4:][0] - cost
            if len(costs) >= 4 and recent_gain < _HOPELESS * (cost - rival):
                break
            if len(costs) >= self._next_race and (yield from self._is_outrun(found, costs)):
                return
            if gain <= 4 * _EPSILON * abs(cost) or length < slopes.resolution:
                if cost - rival > 10 * recent_gain or not slopes.sharpen():
                    break
                gradient = (yield from slopes.at(x, cost)) / unit
                continue
            earlier, gradient = gradient, (yield from slopes.at(x, cost)) / unit
            change = gradient - earlier if movable is None else (gradient - earlier) * movable
            overlap = float(step.dot(change))
            if overlap > 1e-10 * length * math.sqrt(change.dot(change)):
                self._curvature.learn(step, change, overlap)
            reach = length
        if cost > rival:
            return
        is_pressed = np.where(gradient > 0, x <= box.inner[0], x >= box.inner[1]) & (gradient != 0)
        on_wall = np.where(is_pressed, np.where(gradient > 0, box.lower, box.upper), x)
        # A cost that still changes much over the last hair may have no value on the wall.
        gain = unit * gradient.dot((x - on_wall) / box.scale)
        if 0 < gain < _HAIR * typical_cost:
            yield on_wall

    def _movable(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray | None:
        """None if all are. A variable pressed against a wall stays, and teaches no curvature."""
        (low, high), stuck = self._off_walls, self._slopes.stuck
        if stuck is None and np.fmin(np.fmax(x, low), high).tobytes() == x.tobytes():
            return None
        movable = np.where(gradient > 0, x >= low, x <= high)
        return movable if stuck is None else movable & ~stuck

    def _is_outrun(self, point: Point, costs: list[float]) -> Search:
        """Whether blind changes to single variables gain more per call than the last steps did."""
        (x, cost), box, rng = point, self._box, self._rng
        self._next_race *= 1.5
        sizes = rng.choice((-1, 1), x.size) * 10 ** rng.uniform(*_BLIND_DECADES, x.size)
        gains = cost - (yield from vary(x, np.arange(x.size), box.clip(x + sizes * box.scale)))
        return gains[gains > 0].sum() > (costs[-1 - _RACED_STEPS] - cost) / _RACED_STEPS

    def _search_line(self, x: np.ndarray, cost: float, ray: np.ndarray, slope: float) -> Search:
        """Return a point near the lowest on the ray, and whether the cost was undefined on it."""
        best, best_t, was_blocked = Point(x, cost), 0.0, False
        if not -math.inf < slope < 0:
            return best, was_blocked
        t, (low, high) = 1.0, self._walls
        for trials in range(_MAX_TRIALS):
            trial = np.fmin(np.fmax(x + t * ray if trials else x + ray, low), high)
            if self._strides and np.array_equal(trial := self._box.snap(trial), x):
                break
            trial_cost = yield trial
            was_blocked |= trial_cost == math.inf
            if trial_cost < best.cost:
                best, best_t = Point(trial, trial_cost), t
            elif best_t or -slope * t < _EPSILON * abs(cost):
                break
            # The bottom of the parabola through start, slope and trial, as a share of t.
            bend = trial_cost - cost - slope * t
            share = -slope * t / (2 * bend) if bend > 0 else math.inf
            if best_t and 0.8 < share < 1.25:
                break
            # Far out on a plateau, parabolas would only halve the step each time.
            t *= min(max(share, 0.1), 5.0) if best_t or trials < 3 else 0.1
        return best, was_blocked
