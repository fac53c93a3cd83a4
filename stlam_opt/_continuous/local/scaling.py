"""Each variable's own length at a point, measured on the cost and not taken from the box."""

import numpy as np

from ..evaluation.requests import Point, Search, vary
from ..problem import Box
from .differences import LEAST_STEP

_ROUNDS = 8  # each can change a length by the factors of _PROBED, so these span any box
_PROBE = 1e-3  # of a length
_PROBED = (1e-7, 10.0)  # the least and the most of a length that a probe is believed to be
_SLOPE_WEIGHT = 0.1  # against curvature, which is the surer guide near a minimum
_ROUNDING = 1e-12  # of the cost
_AT_WALL = 1e-5  # of the first guess; an undefined cost so near means that a wall begins here
_MOST_STRETCH = 1e4  # of all lengths together
_FEWEST_WHOLE = 30.0  # in an integer's length, so that a first step is not rounded away
_SETTLED = 30.0  # a length that changes by a smaller factor is good enough


def measure_lengths(box: Box, start: Point, typical_cost: float) -> Search:
    """Return how far each variable must go for slope or curvature to change the whole cost."""
    x = box.round_integers(start.x)
    cost = start.cost
    is_held = box.integral & ~box.is_wide_integer
    unsettled = np.flatnonzero(~is_held)
    lengths = np.where(is_held, box.scale, np.minimum(box.scale, np.where(x, abs(x), 1.0)))
    guess = lengths.copy()
    inward = box.lower / 2 + box.upper / 2 - x
    size = abs(cost) or typical_cost or 1.0
    for _ in range(_ROUNDS):
        probe = np.maximum(_PROBE * lengths, LEAST_STEP * abs(x))
        probe = np.copysign(np.where(box.integral, np.ceil(probe), probe), inward)
        moved = box.to_interior_from(x, np.array([x + probe, x + 2 * probe]))[:, unsettled].ravel()
        costs = yield from vary(x, np.tile(unsettled, 2), moved)
        near, far = (costs.reshape(2, -1) - cost) / size
        # The share of a length that the probe was.
        share = np.maximum(np.sqrt(abs(far - 2 * near)), _SLOPE_WEIGHT * abs(near))
        has_levelled_off = (abs(far - near) < abs(near) / 2) & (abs(near) > _ROUNDING)
        share = np.fmax(np.fmin(share, _PROBED[1]), np.where(has_levelled_off, 1, _PROBED[0]))
        measured = np.minimum(abs(probe[unsettled]) / share, box.scale[unsettled])
        change, lengths[unsettled] = measured / lengths[unsettled], measured
        # An undefined region may begin right here, so look the other way.
        is_walled = ~np.isfinite(far) & (abs(probe[unsettled]) < _AT_WALL * guess[unsettled])
        inward[unsettled[is_walled]] *= -1
        lengths[unsettled[is_walled]] = guess[unsettled[is_walled]]
        unsettled = unsettled[(change > _SETTLED) | (change < 1 / _SETTLED)]
        if not unsettled.size:
            break
    lengths[unsettled] = guess[unsettled]
    # Where the cost is nearly 0, lengths this short would drown differences in rounding.
    stretch = np.clip(np.median(abs(x) / lengths), 1, _MOST_STRETCH)
    return np.minimum(np.maximum(stretch * lengths, _FEWEST_WHOLE * box.integral), box.scale)
