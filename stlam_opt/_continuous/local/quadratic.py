"""A quadratic model of the cost, and the step to its lowest point in a trust region."""

import math
from typing import NamedTuple

import numpy as np

_SLOPE_VARIANCE = 1e4  # against that of a change in curvature: the slope is all but free
_MISFIT = 0.015  # of a typical rise in cost, at the edge of the region
_NEAREST = 0.7  # squared radii; a point that is nearer need not fit much better
_NEWTON_STEPS, _OVERSHOOT = 8, 1.05  # for the length of a step, which need not be exact
_LEAST_ROOM = 0.25  # of the squared radius, for the variables that meet no wall


class Quadratic(NamedTuple):
    """The rise in cost over a step from the centre."""

    gradient: np.ndarray
    hessian: np.ndarray

    def rise(self, step: np.ndarray) -> float:
        return float(step.dot(self.gradient + self.hessian.dot(step) / 2))

    def along(self, axes: np.ndarray) -> "Quadratic":
        """The same model, for steps that are multiples of these rows."""
        return Quadratic(axes.dot(self.gradient), axes.dot(self.hessian).dot(axes.T))


def fit(steps: np.ndarray, rises: np.ndarray, hessian: np.ndarray, noise: float) -> Quadratic:
    """The model that explains the rises with the least change of `hessian` (Powell, 2004).

    It is a regression and no interpolation: a point may miss by the cube of its distance, as
    Taylor's remainder does. So any number of points will do, wherever they lie.
    """
    products = steps.dot(steps.T)
    misfits = _MISFIT**2 * (products.diagonal() + _NEAREST) ** 3 + noise**2
    kernel = products * (products + _SLOPE_VARIANCE) + np.diag(misfits)
    weights = np.linalg.solve(kernel, rises - (steps.dot(hessian) * steps).sum(axis=1) / 2)
    change = 2 * (steps.T * weights).dot(steps)
    return Quadratic(_SLOPE_VARIANCE * weights.dot(steps), hessian + change)


def lowest_in_ball(model: Quadratic) -> np.ndarray:
    """Of radius 1, as in section 4.3 of Nocedal and Wright's Numerical Optimization."""
    curvatures, directions = np.linalg.eigh(model.hessian)
    slopes = model.gradient.dot(directions)
    least = 1e-9 * (abs(curvatures).max() + abs(slopes).max()) or 1.0
    damping = max(max(-curvatures[0], 0.0) + least, (abs(slopes) - curvatures).max())
    for _ in range(_NEWTON_STEPS):
        step = -slopes / (curvatures + damping)
        if (length := math.sqrt(step.dot(step))) < _OVERSHOOT:
            break
        damping += (length - 1) * length**2 / step.dot(step / (curvatures + damping))
    return directions.dot(step)


def lowest_within(
    model: Quadratic, axes: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """In the ellipsoid with these rows as half-axes. A variable that meets a wall stays there."""
    step, is_free = lowest_in_ball(model.along(axes)).dot(axes), np.ones(low.size, bool)
    while (is_out := (step < low) | (step > high)).any():
        is_free &= ~is_out
        step = np.where(is_free, 0.0, np.clip(step, low, high))
        if is_free.any():
            inverse = np.linalg.inv(axes)
            room = max(1 - np.sum(step.dot(inverse) ** 2), _LEAST_ROOM)
            section, lengths, _ = np.linalg.svd(inverse[is_free], full_matrices=False)
            free_axes = np.zeros((lengths.size, low.size))
            free_axes[:, is_free] = (section * (math.sqrt(room) / lengths)).T
            moved = Quadratic(model.gradient + model.hessian.dot(step), model.hessian)
            step += lowest_in_ball(moved.along(free_axes)).dot(free_axes)
    return step
