"""Whether the cost is smooth at a point."""

import numpy as np

from ..evaluation.requests import Point, Search, vary
from ..problem import Box

_VARIABLES = 6  # that are probed, spread over the vector
_SHIFTS = np.array([[1e-3], [-1e-3], [1e-4], [-1e-4]])  # of the scale
_MISFIT = 0.8  # decades; a smooth cost bends by 2 less over the shorter step, and a kink by 1
_ROUNDING = 1e-10  # of the cost
PROBE_CALLS = _VARIABLES * len(_SHIFTS)


def is_kinked(box: Box, point: Point) -> Search:
    """Return whether a third of the variables, each moved alone, meet a kink."""
    x, cost = point
    indices = np.linspace(0, x.size - 1, min(x.size, _VARIABLES)).astype(int)
    values = box.to_interior(x + _SHIFTS * box.scale)[:, indices].ravel()
    costs = yield from vary(x, np.tile(indices, len(_SHIFTS)), values)
    wide, close = (costs.reshape(2, 2, -1) - cost).sum(axis=1)
    is_kink = (wide > _ROUNDING * abs(cost)) & (abs(np.log10(abs(wide / close)) - 2) > _MISFIT)
    return bool(3 * np.count_nonzero(is_kink) >= indices.size)
