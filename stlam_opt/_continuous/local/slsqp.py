"""Descent along constraints, by SciPy's SLSQP on a problem with its units taken out."""

import math
from collections import deque
from contextlib import suppress

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from ..._common.parallel.blas import one_blas_thread
from ..evaluation.evaluator import Evaluator
from ..evaluation.requests import Ask, ConstraintsAt, GradientAt
from ..problem import Box
from .differences import LEAST_STEP

MAX_SLSQP_SIZE = 500
"""SLSQP takes O(D**2) memory and O(D**3) time a step."""

_EPSILON = float(np.finfo(float).eps)
_UNDEFINED = 1e10  # stands for infinity, which SLSQP cannot take
_FIRST_STEP = 0.3  # of the scale
_TOLERANCE = 1e-14  # SLSQP's ftol, near rounding, since the units have been taken out
_STEPS, _STEPS_PER_VARIABLE = 100, 10  # SLSQP's default, and more for a larger Hessian
_DIFFERENCE = 1e-8  # of a variable's size: the root of epsilon
_LEAST_SIZE = 1e-2  # of the scale, for a variable near zero
_DEPTH = 3  # times what a difference changes a kept constraint by, so that none breaks it
_REPAIRS = 8  # Newton steps, each of which aims further inside
_CANCELLED = 1e-5  # of a variable; what such a step leaves of it beyond that is its own error
_MOST_UNDEFINED = 60  # points, after which the descent gives up
# Integers often leave a real one value alone, between two inequalities. These would contradict each
# other by the error of their differences, so a descent that need not be exact gives them slack.
_SLACK = 1e-7  # of the scale
_NEARLY_FEASIBLE = 1e-4  # as a violation
_PATIENCE, _STALLED = 4, 0.9  # steps that leave this share of a violation will never mend it
_DEPENDENT = 1e-5  # what is left of an equality's normal, once those of the others are taken out


def descend_constrained(
    evaluator: Evaluator, box: Box, start: np.ndarray, is_exact: bool, ask: Ask
) -> None:
    """Walk from `start` to a nearby constrained minimum, and end strictly inside the limits."""
    scaled = _ScaledProblem(evaluator, box, start, 0.0 if is_exact else _SLACK, ask)
    if not scaled.is_defined:
        return
    with suppress(_Blocked):
        scaled.repair(_minimize(scaled, _STEPS + _STEPS_PER_VARIABLE * start.size))


def _minimize(scaled: "_ScaledProblem", steps: int) -> np.ndarray:
    with one_blas_thread() as with_usual_threads:
        found = minimize(
            with_usual_threads(scaled.cost),
            np.zeros(scaled.real.size),
            jac=with_usual_threads(scaled.cost_gradient),
            method="SLSQP",
            constraints=[
                {"type": kind, "fun": with_usual_threads(fun), "jac": with_usual_threads(jac)}
                for kind, fun, jac in (
                    ("ineq", scaled.margins, scaled.margin_jacobian),
                    ("eq", scaled.residuals, scaled.residual_jacobian),
                )
            ],
            options={"ftol": _TOLERANCE, "maxiter": steps},
        )
    return found.x


class _Blocked(Exception):
    """SLSQP would spend all its steps beside an undefined region, or on constraints in conflict."""


class _ScaledProblem:
    """Cost and constraints of a shift from the start, each divided by its slope there.

    SLSQP steps outside the constraints. Where one is to be kept, the cost is taken at a point just
    inside, and carried on from there along its slope.
    """

    def __init__(
        self, evaluator: Evaluator, box: Box, start: np.ndarray, slack: float, ask: Ask
    ) -> None:
        assert evaluator.constraints
        self._evaluator = evaluator
        self._box = box
        self._start = start
        self._slack = slack
        self._ask = ask
        limits = self._limits = evaluator.constraints
        self.real = np.flatnonzero(~box.integral)
        self._scale = box.scale[self.real]
        self._measured_at = self._differentiated_at = b""
        self._misses = deque[float](maxlen=_PATIENCE)  # the violations at the last steps
        self._undefined = 0  # points without a cost, or without a value of a constraint
        self._depth: np.ndarray | None = None  # inside kept constraints, with room for differences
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
            gradient, jacobian = self._derivatives(origin)
            self._cost_unit = (np.abs(gradient).max() or 1.0) / _FIRST_STEP
            self._units = _steepest(jacobian, limits.span)
            # Equalities that repeat others, or bind integers alone, make SLSQP's system singular.
            self._equal = _independent(jacobian / self._units[:, None], self._equal)

    def cost(self, shift: np.ndarray) -> float:
        cost, values = self._measure(shift)
        self._undefined += not (cost < math.inf and np.isfinite(values).all())
        if self._undefined == _MOST_UNDEFINED:
            raise _Blocked
        return min((cost - self._origin_cost) / self._cost_unit, _UNDEFINED)

    def cost_gradient(self, shift: np.ndarray) -> np.ndarray:
        """SLSQP asks for it once a step."""
        misses = self._misses
        misses.append(self._limits.judge(self._measure(shift)[1]).violation)
        is_level = min(misses) > _STALLED * max(misses) and len(misses) == misses.maxlen
        if is_level and misses[-1] > _NEARLY_FEASIBLE:
            raise _Blocked
        return self._derivatives(shift)[0] / self._cost_unit

    def margins(self, shift: np.ndarray) -> np.ndarray:
        values, limits = self._measure(shift)[1], self._limits
        over = ((values - limits.lower) / self._units)[self._has_floor]
        under = ((limits.upper - values) / self._units)[self._has_ceiling]
        margins = np.concatenate(
            (over + self._slack, under + self._slack, self._walls.dot(shift) + self._wall_gaps)
        )
        return np.nan_to_num(margins, nan=-_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)

    def margin_jacobian(self, shift: np.ndarray) -> np.ndarray:
        jacobian = self._derivatives(shift)[1] / self._units[:, None]
        return np.vstack((jacobian[self._has_floor], -jacobian[self._has_ceiling], self._walls))

    def residuals(self, shift: np.ndarray) -> np.ndarray:
        residuals = (self._measure(shift)[1] - self._limits.lower) / self._units
        return np.where(np.isfinite(residuals), residuals, _UNDEFINED)[self._equal]

    def residual_jacobian(self, shift: np.ndarray) -> np.ndarray:
        return (self._derivatives(shift)[1] / self._units[:, None])[self._equal]

    def repair(self, shift: np.ndarray) -> None:
        """SLSQP ends a rounding error outside as often as inside. End inside, or on a bound."""
        box, x = self._box, self._point(shift)
        x = np.where(x <= box.interior[0], box.lower, np.where(x >= box.interior[1], box.upper, x))
        x = np.where(box.integral, self._start, x)
        everything = np.ones_like(self._equal)
        self._ask(self._pull_in(x, self._values(x[None])[0], everything, 0.0))

    def _pull_in(
        self, x: np.ndarray, values: np.ndarray, chosen: np.ndarray, depth: np.ndarray | float
    ) -> np.ndarray:
        """Take Newton steps, until the `chosen` constraints hold with about `depth` to spare."""
        box, limits, jacobian = self._box, self._limits, self._jacobian
        low, high = box.interior
        units = _steepest(jacobian, limits.span)
        held = self._equal & chosen
        half_range = (limits.upper - limits.lower) / 2
        for attempt in range(_REPAIRS):
            room = np.fmin(values - limits.lower, limits.upper - values) + limits.tolerance
            is_out = chosen & (room < np.minimum(depth, half_range) / 2)
            if not is_out.any() or not np.isfinite(values[chosen]).all():
                break
            held = held | is_out
            real = x[self.real]
            is_free = ((low < x) & (x < high))[self.real]
            rounding = _EPSILON * (abs(jacobian).dot(abs(real) / self._scale) + abs(values))
            aim = np.minimum(2**attempt * depth + 4**attempt * rounding, half_range)
            wanted = np.clip(values, limits.lower + aim, limits.upper - aim) - values
            if depth is self._depth:  # a variable may have to leave its bound to make room
                is_free |= (wanted[held] @ jacobian[held] > 0) == (x <= low)[self.real]
            rows = (jacobian * is_free / units[:, None])[held]
            moved = x.copy()
            moved[self.real] += self._scale * np.linalg.lstsq(rows, (wanted / units)[held], None)[0]
            # The one value that constraints allow is often 0 or a bound, as when a switch is off.
            moved[abs(moved) < _CANCELLED * abs(x)] = 0.0
            x = box.to_interior_from(x, moved) if np.any(depth) else box.to_bounds(moved)
            values = self._values(x[None])[0]
        return x

    def _point(self, shift: np.ndarray) -> np.ndarray:
        x = self._start.copy()
        x[self.real] += shift * self._scale
        return self._box.to_interior_from(self._start, x)

    def _measure(self, shift: np.ndarray) -> tuple[float, np.ndarray]:
        if shift.tobytes() != self._measured_at:
            x = self._called_at = self._point(shift)
            if self._depth is None:
                self._last_measure = self._called = self._call(x)
            else:
                values = self._values(x[None])[0]
                self._called_at = self._pull_in(x, values, self._limits.is_kept, self._depth)
                self._called = self._call(self._called_at)
                beyond = self._gradient.dot((x - self._called_at)[self.real] / self._scale)
                self._last_measure = self._called[0] + beyond, values
            self._measured_at = shift.tobytes()
        return self._last_measure

    def _call(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        values, costs = self._ask(ConstraintsAt(x[None], with_costs=True))
        return costs.item(), values[0]

    def _values(self, points: np.ndarray) -> np.ndarray:
        return self._ask(ConstraintsAt(points, with_costs=False))[0]

    def _derivatives(self, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if shift.tobytes() != self._differentiated_at:
            self._measure(shift)
            if self._depth is None and self._limits.is_kept.any():
                self._make_room()
            self._take_differences(self._called_at, *self._called)
            self._differentiated_at = shift.tobytes()
        return self._gradient, self._jacobian

    def _make_room(self) -> None:
        """Find how far inside the kept constraints a point must be for its probes to be too."""
        x, values = self._called_at, self._called[1]
        probes, steps = self._probes(x)
        rises = self._values(probes) - values
        self._jacobian = _finite(rises.T / steps)
        self._depth = _DEPTH * (
            _DIFFERENCE * abs(self._jacobian).max(1) + abs(_finite(rises)).max(0)
        )
        self._called_at = self._pull_in(x, values, self._limits.is_kept, self._depth)
        self._called = self._call(self._called_at)

    def _take_differences(self, x: np.ndarray, cost: float, values: np.ndarray) -> None:
        evaluator = self._evaluator
        probes, steps = self._probes(x)
        if evaluator.has_gradient:
            self._gradient = np.zeros(steps.size)
            if cost < math.inf:
                self._gradient = _finite(self._ask(GradientAt(x))[self.real] * self._scale)
            table = self._values(probes)
        else:
            table, costs = self._ask(ConstraintsAt(probes, with_costs=True))
            self._gradient = _finite((costs - cost) / steps)
        self._jacobian = _finite((table - values).T / steps)

    def _probes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A point for each real variable's difference, and its step in units of scale."""
        box = self._box
        size = np.clip(abs(x), _LEAST_SIZE * box.scale, box.scale)
        step = _DIFFERENCE * size + LEAST_STEP * abs(x)
        inward = np.where(x + step <= box.interior[1], x + step, x - step)
        moved = box.to_interior_from(x, inward)[self.real]
        probes = x[None].repeat(self.real.size, axis=0)
        probes[np.arange(self.real.size), self.real] = moved
        return probes, (moved - x[self.real]) / self._scale


def _finite(slopes: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _steepest(jacobian: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    steepest = abs(jacobian).max(axis=1)
    return np.where(steepest > 0, steepest, otherwise)


def _independent(normals: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Mark as many of the rows marked by `among` as are linearly independent."""
    rows, marks = np.flatnonzero(among), np.zeros_like(among)
    if rows.size:
        triangle, order = qr(normals[rows].T, mode="r", pivoting=True)
        marks[rows[order[: np.count_nonzero(abs(triangle.diagonal()) > _DEPENDENT)]]] = True
    return marks
