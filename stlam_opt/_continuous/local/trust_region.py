"""Descent on a quadratic model, for runs that cannot afford a gradient's differences at each step.

It is of the family of SciPy's COBYQA. That one asks for single points, which would leave workers
idle, and its region is a ball. Ours asks for the points that only improve the model in batches, and
its region stretches along a valley.
"""

import math

import numpy as np

from ..._common.parallel.blas import one_blas_thread
from ..evaluation.requests import Point, Search
from ..problem import Box
from .quadratic import Quadratic, fit, lowest_within

MAX_MODEL_SIZE = 20
"""With more variables, the model learns the Hessian more slowly than differences and BFGS do."""

_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.15, 0.5, 1e-7  # of the scale
_POINTS_PER_VARIABLE = 6  # the nearest ones, to which the model is fitted
_HIGHEST_RISE = 30.0  # times the typical one; a cliff says little about the ground below it
_POOR, _GOOD = 0.1, 0.6  # shares of the gain that the model promised
_SHRINK, _GROW = 0.85, 1.8  # of the radius after a poor step, and of the length of a good one
_SHORT, _NEGLIGIBLE = 0.1, 1e-3  # steps, in radii
_PROBES_PER_VARIABLE = 0.25  # in a round, at most
_NEAR = 1.4  # squared radii, beyond which a point counts for less in covering a direction
_COVERED = 0.25  # squared radii
_RESHAPING = 0.3  # the power of the Hessian that goes into the region's shape in D rounds
_LARGEST_CONDITION = 300.0  # of the Hessian that is believed, in the region's own axes
_THINNEST = 1e5  # the region's length over its width
_HOPELESS = 1e-2  # its costs vary by less than this share of its gap to the best point
_SETTLED = 1e-4  # or of its whole fall, or of the cost


class TrustRegion:
    """One descent in the real variables, in units of the box's scale.

    It leaves its last digits to a later descent. `noise` is how far two calls at a point differ.
    """

    def __init__(self, box: Box, noise: float) -> None:
        self._box = box
        self._noise = noise
        self._real = np.flatnonzero(~box.integral)
        self._scale = box.scale[self._real]
        size = self._real.size
        self._radius = _FIRST_RADIUS
        self._shape = np.eye(size)  # its rows are the region's half-axes, in radii
        self._model = Quadratic(np.zeros(size), np.zeros((size, size)))
        self._unit = 0.0  # of cost, in the model: the typical rise over one radius

    @property
    def inverse_hessian(self) -> np.ndarray | None:
        """Made positive definite, for a quasi-Newton descent to go on with."""
        if not self._unit or self._real.size < self._box.size:
            return None
        with one_blas_thread():
            curvatures, directions = np.linalg.eigh(self._model.along(self._shape).hessian)
            curvatures = np.maximum(abs(curvatures), abs(curvatures).max() / _LARGEST_CONDITION)
            axes = directions.T.dot(self._shape)
            matrix = (axes.T / (curvatures * self._unit)).dot(axes)
        return matrix if np.isfinite(matrix).all() else None

    def descend(self, start: Point, cost_to_beat: float) -> Search:
        """Return False, as a descent does that has paused."""
        self._start = start
        self._shifts, self._costs = np.zeros((1, self._real.size)), np.array([start.cost])
        low, high = ((wall - start.x)[self._real] / self._scale for wall in self._box.interior)
        self._low, self._high = low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)
        first = np.where(high >= self._radius, self._radius, -self._radius)
        second = np.where((low <= -first) & (-first <= high), -first, 2 * first)
        yield from self._evaluate(np.vstack((np.diag(first), np.diag(second))))
        while self._radius > _SMALLEST_RADIUS:
            centre, cost = self._shifts[best := self._costs.argmin()], self._costs[best]
            with one_blas_thread():
                steps, rises = self._nearest(centre, cost)
                if not (self._refit(steps, rises) and self._is_worthwhile(cost, cost_to_beat)):
                    break
                axes = self._radius * self._shape
                step = lowest_within(self._model, axes, low - centre, high - centre)
                in_axes = np.linalg.solve(axes.T, step)
                probes = self._probes(centre, np.vstack((steps, in_axes)))
                self._reshape()
            hope, length = -self._model.rise(step) * self._unit, math.hypot(*in_axes)
            if hope > 0 and length > _NEGLIGIBLE:
                costs = yield from self._evaluate(np.vstack((centre + step, probes)))
                self._resize((cost - costs[0]) / hope, length)
            else:
                yield from self._evaluate(probes)
                self._radius *= _SHRINK
        return False

    def _resize(self, success: float, length: float) -> None:
        if length < _SHORT or success < _POOR:
            self._radius *= _SHRINK
        elif success > _GOOD:
            # Where there are no bounds, the way ahead may be as long as the way behind.
            largest = _LARGEST_RADIUS * max(abs(self._shifts[-1]).max(), 1)
            self._radius = min(self._radius * max(_GROW * length, 1), largest)

    def _is_worthwhile(self, cost: float, cost_to_beat: float) -> bool:
        fall = min(self._start.cost - cost, abs(cost))
        return self._unit > max(_HOPELESS * (cost - cost_to_beat), _SETTLED * fall, self._noise)

    def _nearest(self, centre: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray]:
        """The steps to the nearest other points, in half-axes, and their rises in cost."""
        steps = (self._shifts - centre).dot(np.linalg.inv(self._radius * self._shape))
        count = _POINTS_PER_VARIABLE * centre.size + 1
        rows = (steps * steps).sum(axis=1).argsort(kind="stable")[1 : count + 1]
        return steps[rows], self._costs[rows] - cost

    def _refit(self, steps: np.ndarray, rises: np.ndarray) -> bool:
        """False if there is nothing to follow."""
        reach = np.maximum((steps * steps).sum(axis=1), 1)
        known = (rises / reach)[is_known := rises < math.inf]
        if not known.size or not 0 < (unit := np.median(known) or known.max()) < math.inf:
            return False
        # An undefined point counts as a typical one: enough to turn back, and no cliff to fit.
        rises = np.where(is_known, np.minimum(rises / unit, _HIGHEST_RISE * reach), reach)
        axes = self._radius * self._shape
        hessian = self._model.along(axes).hessian * (self._unit / unit)
        self._model = fit(steps, rises, hessian, self._noise / unit).along(np.linalg.inv(axes))
        self._unit = unit
        return bool(np.isfinite(self._model.hessian).all())

    def _reshape(self) -> None:
        """Stretch the region a little where the cost bends least, and keep its volume."""
        curvatures, directions = np.linalg.eigh(self._model.along(self._shape).hessian)
        if largest := abs(curvatures).max():
            logs = np.log(np.maximum(abs(curvatures) / largest, 1 / _LARGEST_CONDITION))
            stretch = np.exp((logs.mean() - logs) * _RESHAPING / logs.size)
            shape = (directions * stretch).T.dot(self._shape)
            if np.linalg.cond(shape) < _THINNEST:  # a variable without effect would never stop it
                self._shape = shape

    def _probes(self, centre: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Points at the region's edge, in the directions that the near points cover least."""
        weighted = steps / np.maximum((steps * steps).sum(axis=1, keepdims=True) / _NEAR, 1)
        cover, directions = np.linalg.eigh(weighted.T.dot(weighted))
        count = min(
            np.count_nonzero(cover < _COVERED), math.ceil(_PROBES_PER_VARIABLE * cover.size)
        )
        moves = directions.T[:count].dot(self._radius * self._shape)
        moves *= np.where(moves.dot(self._model.gradient) > 0, -1, 1)[:, None]
        # Downhill, unless a wall leaves much more room on the other side.
        down, up = (np.clip(centre + side, self._low, self._high) for side in (moves, -moves))
        left = [((probe - centre) ** 2).sum(axis=1, keepdims=True) for probe in (down, up)]
        return np.where(2 * left[0] < left[1], up, down)

    def _evaluate(self, shifts: np.ndarray) -> Search:
        if not shifts.size:
            return None
        points = self._start.x[None].repeat(len(shifts), axis=0)
        points[:, self._real] += shifts * self._scale
        costs = yield self._box.to_interior_from(self._start.x, points)
        self._shifts = np.concatenate((self._shifts, shifts))
        self._costs = np.concatenate((self._costs, costs))
        return costs
