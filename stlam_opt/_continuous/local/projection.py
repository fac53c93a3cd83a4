"""Moves a point onto its constraints, without a call of `fun`."""

import numpy as np

from ..problem import Box
from ..problem.constraints import ScaledConstraints

_MOST_STEPS = 20
_DIFFERENCE = 1e-7  # of the scale
_INSIDE = 1e-9  # how far within an inequality to aim, in its span


def project(constraints: ScaledConstraints, box: Box, x: np.ndarray) -> np.ndarray:
    """By Gauss-Newton steps in the real variables. The result may still be infeasible."""
    lower, upper, span = constraints.lower, constraints.upper, constraints.span
    margin = np.minimum(_INSIDE * span, (upper - lower) / 2)
    is_active = np.zeros(constraints.size, bool)
    for _ in range(_MOST_STEPS):
        values = constraints.values(box.expand(x))
        if not constraints.judge(values).violation:
            break
        misses = (np.clip(values, lower + margin, upper - margin) - values) / span
        is_active |= misses != 0
        steps = np.where(x < box.lower / 2 + box.upper / 2, _DIFFERENCE, -_DIFFERENCE)
        nearby = box.expand(x + np.diag(steps * box.scale * ~box.integral))
        jacobian = (np.array([constraints.values(y) for y in nearby]) - values).T / steps
        if not (np.isfinite(jacobian[is_active]).all() and np.isfinite(misses).all()):
            break
        rows = (jacobian / span[:, None])[is_active]
        step = np.linalg.lstsq(rows, misses[is_active], rcond=None)[0]
        x = box.to_interior(x + step * box.scale)
    return x
