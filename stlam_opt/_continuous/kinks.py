"""Whether the cost is smooth at a point.

A smooth cost bends in proportion to the square of the step, and one near a kink does not.
"""

import numpy as np

from .box import Box
from .search import Point, Search, vary

_PROBE, _RATIO = 1e-3, 10.0  # in units of scale, and to a second, shorter probe
_SHIFTS = _PROBE * np.array([[1], [-1], [1 / _RATIO], [-1 / _RATIO]])
_VARIABLES, _DIRECTIONS = 6, 2
_KINKED, _SMOOTH = 0.5, 0.05  # misfits, in decades
_LEVEL = 1e-3  # of the rise at the shorter probe


def is_kinked(box: Box, rng: np.random.Generator, point: Point) -> Search:
    """Return whether a third of the variables, each moved alone, meet a kink."""
    indices = rng.permutation(box.size)[:_VARIABLES]
    values = box.clip(point.x + _SHIFTS * box.scale)[:, indices].ravel()
    bends, misfits = _fit((yield from vary(point.x, np.tile(indices, 4), values)), point.cost)
    return bool(3 * np.count_nonzero(bends & (misfits > _KINKED)) >= indices.size)


def is_smooth_minimum(box: Box, rng: np.random.Generator, point: Point) -> Search:
    """Return whether the point is the bottom of a parabola in random directions."""
    for _ in range(_DIRECTIONS):
        costs = yield box.clip(point.x + _SHIFTS * box.scale * rng.standard_normal(box.size))
        bends, misfits = _fit(costs, point.cost)
        far_up, far_down, up, down = costs - point.cost
        tilt = up - down - (far_up - far_down) / _RATIO**3  # without the cubic term
        if not (bends.item() and misfits.item() < _SMOOTH and abs(tilt) < _LEVEL * (up + down)):
            return False
    return True


def _fit(costs: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray]:
    """For each line, whether it bends upward, and how far it is from a parabola."""
    wide, close = (costs.reshape(2, 2, -1) - cost).sum(axis=1)
    return wide > 1e-10 * abs(cost), abs(np.log10(abs(wide / close)) - 2 * np.log10(_RATIO))
