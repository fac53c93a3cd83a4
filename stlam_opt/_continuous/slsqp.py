"""Descent along constraints, by SciPy's SLSQP on a problem with its units taken out."""

import math

import numpy as np
from scipy.optimize import minimize

from .._common.blas import one_blas_thread, with_usual_threads
from .box import Box
from .evaluator import Evaluator
from .search import GradientAt

MAX_SLSQP_SIZE = 500
"""SLSQP takes O(D**2) memory and O(D**3) time a step."""

_EPSILON = float(np.finfo(float).eps)
_UNDEFINED = 1e10
_FIRST_STEP = 0.1
_REPAIRS = 8


def descend_constrained(evaluator: Evaluator, box: Box, start: np.ndarray) -> None:
    """Walk from `start` to a nearby constrained minimum, and end strictly inside the limits."""
    model = _Model(evaluator, box, start)
    if not model.is_defined:
        return
    with one_blas_thread():
        found = minimize(
            with_usual_threads(model.cost),
            np.zeros(model.real.size),
            jac=with_usual_threads(model.cost_slopes),
            method="SLSQP",
            constraints=[
                {"type": kind, "fun": with_usual_threads(fun), "jac": with_usual_threads(jac)}
                for kind, fun, jac in (
                    ("ineq", model.margins, model.margin_slopes),
                    ("eq", model.residuals, model.residual_slopes),
                )
            ],
            options={"ftol": 1e-14, "maxiter": 100 + 10 * model.real.size},
        )
    model.repair(found.x)


class _Model:
    """Cost and constraints of a shift from the start, each divided by its slope there."""

    def __init__(self, evaluator: Evaluator, box: Box, start: np.ndarray) -> None:
        assert evaluator.ranges
        self._evaluator, self._box, self._start = evaluator, box, start
        limits = self._ranges = evaluator.ranges
        self.real = np.flatnonzero(~box.integral)
        self._scale = box.scale[self.real]
        self._measured_at = self._sloped_at = b""
        self._equal = limits.lower == limits.upper
        self._has_floor = np.isfinite(limits.lower) & ~self._equal
        self._has_ceiling = np.isfinite(limits.upper) & ~self._equal
        # Bounds go in as constraints: given as bounds, SciPy warns when rounding crosses one.
        low, high = ((side - start)[self.real] / self._scale for side in (box.lower, box.upper))
        identity = np.eye(self.real.size)
        near_low, near_high = low > -_UNDEFINED, high < _UNDEFINED
        self._walls = np.vstack((identity[near_low], -identity[near_high]))
        self._wall_gaps = np.concatenate((-low[near_low], high[near_high]))

        origin = np.zeros(self.real.size)
        self._origin_cost, values = self._measure(origin)
        self.is_defined = self._origin_cost < math.inf and np.isfinite(values).all()
        if self.is_defined:
            gradient, jacobian = self._slopes(origin)
            self._cost_unit = (np.abs(gradient).max() or 1.0) / _FIRST_STEP
            steepest = np.abs(jacobian).max(axis=1)
            self._units = np.where(steepest > 0, steepest, limits.span)
            # An equality on integers alone would make SLSQP's system singular.
            self._equal &= steepest > 0

    def cost(self, shift: np.ndarray) -> float:
        return min((self._measure(shift)[0] - self._origin_cost) / self._cost_unit, _UNDEFINED)

    def cost_slopes(self, shift: np.ndarray) -> np.ndarray:
        return self._slopes(shift)[0] / self._cost_unit

    def margins(self, shift: np.ndarray) -> np.ndarray:
        values, limits = self._measure(shift)[1], self._ranges
        over = ((values - limits.lower) / self._units)[self._has_floor]
        under = ((limits.upper - values) / self._units)[self._has_ceiling]
        margins = np.concatenate((over, under, self._walls.dot(shift) + self._wall_gaps))
        return np.nan_to_num(margins, nan=-_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)

    def margin_slopes(self, shift: np.ndarray) -> np.ndarray:
        jacobian = self._slopes(shift)[1] / self._units[:, None]
        return np.vstack((jacobian[self._has_floor], -jacobian[self._has_ceiling], self._walls))

    def residuals(self, shift: np.ndarray) -> np.ndarray:
        residuals = (self._measure(shift)[1] - self._ranges.lower) / self._units
        return np.where(np.isfinite(residuals), residuals, _UNDEFINED)[self._equal]

    def residual_slopes(self, shift: np.ndarray) -> np.ndarray:
        return (self._slopes(shift)[1] / self._units[:, None])[self._equal]

    def repair(self, shift: np.ndarray) -> None:
        """SLSQP ends a rounding error outside as often as inside. Take Newton steps back in."""
        evaluator, limits, box = self._evaluator, self._ranges, self._box
        x, values = self._point(shift), self._measure(shift)[1]
        jacobian = self._last_slopes[1]
        held = self._equal.copy()
        for attempt in range(_REPAIRS):
            distance = limits.distance(values)
            if not 0 < limits.violation(distance) < math.inf:
                break
            held |= distance > 0
            real = x[self.real]
            inside = (box.lower[self.real] < real) & (real < box.upper[self.real])
            rounding = _EPSILON * (
                np.abs(jacobian).dot(np.abs(real) / self._scale) + np.abs(values)
            )
            depth = np.minimum(4**attempt * rounding, (limits.upper - limits.lower) / 2)
            wanted = np.clip(values, limits.lower + depth, limits.upper - depth) - values
            rows = (jacobian * inside / self._units[:, None])[held]
            x = x.copy()
            x[self.real] += (
                self._scale * np.linalg.lstsq(rows, (wanted / self._units)[held], None)[0]
            )
            x = box.clip(x)
            values = evaluator.ask_apart(x)[1]

    def _point(self, shift: np.ndarray) -> np.ndarray:
        x = self._start.copy()
        x[self.real] += shift * self._scale
        return self._box.clip(x)

    def _measure(self, shift: np.ndarray) -> tuple[float, np.ndarray]:
        if shift.tobytes() != self._measured_at:
            self._last_measure = self._evaluator.ask_apart(self._point(shift))
            self._measured_at = shift.tobytes()
        return self._last_measure

    def _slopes(self, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if shift.tobytes() != self._sloped_at:
            self._last_slopes = self._differences(self._point(shift), *self._measure(shift))
            self._sloped_at = shift.tobytes()
        return self._last_slopes

    def _differences(
        self, x: np.ndarray, cost: float, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        evaluator, box = self._evaluator, self._box
        step = 1e-8 * np.clip(np.abs(x), 1e-2 * box.scale, box.scale) + 1e3 * _EPSILON * np.abs(x)
        moved = box.clip(np.where(x + step <= box.upper, x + step, x - step))
        gradient = None
        if evaluator.has_gradient:
            gradient = (evaluator.ask(GradientAt(x)) * box.scale)[self.real]
        rises = np.zeros((1 + values.size, self.real.size))
        for column, i in enumerate(self.real):
            probe = x.copy()
            probe[i] = moved[i]
            if gradient is None:
                probe_cost, probe_values = evaluator.ask_apart(probe)
                rises[0, column] = probe_cost - cost
            else:
                probe_values = evaluator.constraint_values(probe)
            rises[1:, column] = probe_values - values
        slopes = rises / ((moved - x) / box.scale)[self.real]
        if gradient is not None:
            slopes[0] = gradient
        slopes[~np.isfinite(slopes)] = 0.0
        return slopes[0], slopes[1:]
