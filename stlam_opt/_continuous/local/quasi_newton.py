"""Quasi-Newton descent inside the box.

SciPy's L-BFGS-B pays for a whole gradient at each trial step, has tolerances in the units of the
cost, and gives up at the first NaN. This one searches each line with single calls, compares costs
only with each other, and treats an undefined region as a wall.
"""

import math

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..evaluation.requests import Point, Search
from ..problem import Box
from .bfgs import BFGS, MAX_DENSE_SIZE, LimitedMemoryBFGS
from .differences import Gradients
from .kinks import is_kinked

_EPSILON = float(np.finfo(float).eps)
_FIRST_STEP = 0.1  # of the scale
_RECENT = 3  # steps, by whose gain a descent is judged
_PACE = 0.5  # of that gain per step, which it can hope to keep up
_SLOW = 1e-3  # of its whole fall, or of the cost: a recent gain at which it may pause
_STRETCH_OF_STEPS = 20  # enough to even out the bursts in which BFGS gains
_STEADY = 0.2  # of the gain of one such stretch, which a converging descent stays under in the next
_MAX_BLOCKED = 8  # lines in a row that met an undefined region; more would only zigzag along it
_LEAST_COSINE = 1e-10  # between s and y, to keep the Hessian positive definite
_SHARPENING_GAP = 10  # recent gains; finer differences will not close a wider gap to the best
_WALL_GAIN = 1e-7  # of a typical cost; one that changes more at a wall may be undefined on it
_MAX_TRIALS, _FITTED_TRIALS = 12, 3  # on a line; and those that follow a parabola without a gain
_SHRINK, _STRETCH, _CLOSE = 0.1, 5.0, (0.8, 1.25)  # limits on the ratio of one trial to the last


class QuasiNewton:
    """One descent of so many `calls`, in units of the box's scale.

    One that `may_pause` leaves its last digits to a later descent.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        box: Box,
        moves_integers: bool,
        calls: float,
        may_pause: bool,
        noise: float,
    ) -> None:
        self._box = box
        self._moves_integers = moves_integers
        self._may_pause = may_pause
        self._gradients = Gradients(evaluator, box, moves_integers, noise)
        self._hessian = BFGS() if box.size <= MAX_DENSE_SIZE else LimitedMemoryBFGS()
        self._unit = 1.0  # of cost
        calls_per_step = 2 if evaluator.has_gradient else box.size + 2
        self._affordable_steps = calls / calls_per_step
        low, high = box.interior
        self._off_walls = np.nextafter(low, np.inf), np.nextafter(high, -np.inf)

    @property
    def inverse_hessian(self) -> np.ndarray | None:
        matrix = self._hessian.matrix
        return None if matrix is None else matrix / self._unit

    def inherit(self, scale: np.ndarray, inverse_hessian: np.ndarray) -> None:
        """Go on with what an earlier descent had learned, in its own scale."""
        ratio = scale / self._box.scale
        self._hessian = BFGS(inverse_hessian * ratio * ratio[:, None])

    def descend(self, start: Point, cost_to_beat: float, typical_cost: float) -> Search:
        """Give up if `cost_to_beat` is out of reach. Return False after a pause."""
        box, gradients, hessian, (x, cost) = self._box, self._gradients, self._hessian, start
        x = box.round_integers(x) if self._moves_integers else x
        gradient = yield from gradients.at(x, cost)
        # Measuring costs against the first slope keeps squares of huge or tiny costs in range.
        unit = self._unit = float(np.abs(gradient).max()) or 1.0
        gradient /= unit
        if hessian.matrix is not None:
            hessian.matrix *= unit
        self._walls = np.minimum(box.interior[0], x), np.maximum(box.interior[1], x)
        costs = [cost]
        length = _FIRST_STEP
        blocked = 0
        while blocked < _MAX_BLOCKED:
            free = self._free(x, gradient)
            projected_gradient = gradient if free is None else gradient * free
            step = hessian.solve(projected_gradient)
            if step is None:
                step = projected_gradient * (
                    length / (math.sqrt(projected_gradient.dot(projected_gradient)) or 1.0)
                )
            if free is not None:
                step *= free
            if not box.is_closed:  # no wall ends a wild step, which on a log axis would overflow
                step /= max(abs(step[~box.closed]).max() / max(_STRETCH * length, 1.0), 1.0)
            slope = -float(projected_gradient.dot(step)) * unit
            found, was_blocked = yield from self._search_line(x, cost, -step * box.scale, slope)
            blocked = blocked + 1 if was_blocked else 0
            s, gain = (found.x - x) / box.scale, cost - found.cost
            x, cost = found
            costs.append(cost)
            recent_gain = costs[-1 - _RECENT :][0] - cost
            if len(costs) > _RECENT:
                if _PACE * recent_gain / _RECENT * self._affordable_steps < cost - cost_to_beat:
                    break
                if self._may_pause and recent_gain < _SLOW * min(costs[0] - cost, abs(cost)):
                    return False
                if _is_steady(costs) and (yield from is_kinked(box, found)):
                    return False  # it would crawl along the ridge for ever
            distance = math.sqrt(s.dot(s))
            if gain <= 4 * _EPSILON * abs(cost) or distance < gradients.resolution:
                is_behind = cost - cost_to_beat > _SHARPENING_GAP * recent_gain
                if is_behind or not gradients.sharpen():
                    break
                gradient = (yield from gradients.at(x, cost)) / unit
                continue
            earlier = gradient
            gradient = (yield from gradients.at(x, cost)) / unit
            y = gradient - earlier if free is None else (gradient - earlier) * free
            if (sy := float(s.dot(y))) > _LEAST_COSINE * distance * math.sqrt(y.dot(y)):
                hessian.update(s, y, sy)
            length = distance
        if cost <= cost_to_beat:
            yield from self._step_onto_walls(x, unit * gradient, typical_cost)
        return True

    def _free(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray | None:
        """None if all are. A variable pressed against a wall stays, and teaches no curvature."""
        (low, high), stuck = self._off_walls, self._gradients.stuck
        if stuck is None and np.fmin(np.fmax(x, low), high).tobytes() == x.tobytes():
            return None
        free = np.where(gradient > 0, x >= low, x <= high)
        return free if stuck is None else free & ~stuck

    def _step_onto_walls(self, x: np.ndarray, gradient: np.ndarray, typical_cost: float) -> Search:
        box, (low, high) = self._box, self._box.interior
        is_pressed = np.where(gradient > 0, x <= low, x >= high) & (gradient != 0)
        on_wall = np.where(is_pressed, np.where(gradient > 0, box.lower, box.upper), x)
        if 0 < gradient.dot((x - on_wall) / box.scale) < _WALL_GAIN * typical_cost:
            yield on_wall

    def _search_line(
        self, x: np.ndarray, cost: float, direction: np.ndarray, slope: float
    ) -> Search:
        """Return a point near the lowest on a line, and whether the cost was undefined on it."""
        best = Point(x, cost)
        best_t = 0.0
        was_blocked = False
        if not -math.inf < slope < 0:
            return best, was_blocked
        t, (low, high) = 1.0, self._walls
        for trials in range(_MAX_TRIALS):
            trial = np.fmin(np.fmax(x + t * direction if trials else x + direction, low), high)
            if self._moves_integers and np.array_equal(trial := self._box.round_integers(trial), x):
                break
            trial_cost = yield trial
            was_blocked |= trial_cost == math.inf
            if trial_cost < best.cost:
                best, best_t = Point(trial, trial_cost), t
            elif best_t or -slope * t < _EPSILON * abs(cost):
                break
            # The bottom of the parabola through start, slope and trial, as a share of t.
            bend = trial_cost - cost - slope * t
            ratio = -slope * t / (2 * bend) if bend > 0 else math.inf
            if best_t and _CLOSE[0] < ratio < _CLOSE[1]:
                break
            # Far out on a plateau, parabolas would only halve the step each time.
            t *= (
                min(max(ratio, _SHRINK), _STRETCH) if best_t or trials < _FITTED_TRIALS else _SHRINK
            )
        return best, was_blocked


def _is_steady(costs: list[float]) -> bool:
    """Whether a stretch of steps has just ended, and gained nearly as much as the one before."""
    if len(costs) % _STRETCH_OF_STEPS != 1 or len(costs) < 2 * _STRETCH_OF_STEPS:
        return False
    first, second, last = costs[::_STRETCH_OF_STEPS][-3:]
    return second - last > _STEADY * (first - second)
