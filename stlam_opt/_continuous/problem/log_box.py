"""The box on a logarithmic axis, for variables whose size is not known to within decades."""

import numpy as np

from .box import Box

_WIDE = 100.0  # a range is wide if its ends differ in size by this factor, or lie across zero
_SMALL, _SMALL_ACROSS_ZERO = 1e-2, 2e-3  # of the range; the middle of one is often met by chance
_NO_LIMIT, _PRESUMED_LIMIT = 1e30, 1e9  # a bound beyond the first says nothing about size
_OPEN_LIMIT = 1e3  # of the scale, where there is no bound
_DECADES_BELOW_LIMIT = (3.0, 13.0)  # at which the knee may lie
_HUGE = 1e300
_NEAR_ZERO = 1e-2  # of the knee
_LEAST_DECADES, _MORE_DECADES = 0.7, 6.0  # on either side of a point


def spans_decades(box: Box) -> tuple[np.ndarray, np.ndarray]:
    """Which variables range over many decades: those of one sign, and those of either."""
    ends = abs(box.lower), abs(box.upper)
    small, large = np.minimum(*ends), np.maximum(*ends)
    both_signs = (box.lower < 0) & (box.upper > 0) & (large < _WIDE * small)
    one_sign = (large >= _WIDE * small) & (box.closed | (small <= box.scale))
    return one_sign & ~box.integral, both_signs & ~box.integral


def is_small(box: Box, x: np.ndarray, has_one_sign: np.ndarray) -> bool:
    """Whether a third of the variables are tiny beside their range, but not zero or at a bound."""
    smallness = np.where(has_one_sign, _SMALL, _SMALL_ACROSS_ZERO)
    is_inside = (x != 0) & (x != box.interior[0]) & (x != box.interior[1]) & (x != box.lower)
    return bool(3 * np.count_nonzero(is_inside & (abs(x) < smallness * box.scale)) >= x.size)


def draw_axis(
    box: Box, chosen: np.ndarray, near: np.ndarray | None, rng: np.random.Generator
) -> list[np.ndarray]:
    """The chosen variables, their knees, and the ends of the window to sample.

    That is some decades about `near` or, where that is None or zero, down from the bounds.
    """
    limit = np.where(
        box.closed, np.maximum(abs(box.lower), abs(box.upper)), _OPEN_LIMIT * box.scale
    )
    limit = np.where(limit > _NO_LIMIT, _PRESUMED_LIMIT, limit)
    knee = limit * 10 ** -rng.uniform(*_DECADES_BELOW_LIMIT)
    low = -limit
    high = limit
    if near is not None:
        reach = 10 ** (_LEAST_DECADES + _MORE_DECADES * rng.random() ** 3)
        knee = np.where(near == 0, knee, abs(near) / reach)
        low = np.where(near == 0, low, np.minimum(near * reach, 0))
        high = np.where(near == 0, high, np.maximum(near * reach, 0))
    return [chosen, np.maximum(knee, 1 / _HUGE), low, high]


class LogBox(Box):
    """Searches asinh(x / knee), which is linear below the knee and logarithmic above it."""

    def __init__(self, box: Box, axis: list[np.ndarray]) -> None:
        vars(self).update(vars(box))
        chosen, self._knee, low, high = axis
        self._box = box
        self._chosen = chosen
        self.is_plain = False
        self.lower = self.from_plain(box.lower)
        self.upper = self.from_plain(box.upper)
        low, high = (self.to_bounds(self.from_plain(end)) for end in (low, high))
        # A box that begins far beyond the presumed limit is searched whole.
        self._ends = np.where(low < high, low, self.lower), np.where(low < high, high, self.upper)
        self.set_scale(np.where(chosen, self._ends[1] - self._ends[0], box.scale))
        # Far below the knee, nothing tells a point from zero.
        low, high = self.interior
        self.interior = (
            np.where(chosen & (box.lower == 0), np.minimum(_NEAR_ZERO, high / 2), low),
            np.where(chosen & (box.upper == 0), np.maximum(-_NEAR_ZERO, low / 2), high),
        )

    def from_plain(self, x: np.ndarray) -> np.ndarray:
        return np.where(self._chosen, np.arcsinh(np.clip(x / self._knee, -_HUGE, _HUGE)), x)

    def to_plain(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):  # this also runs under the user's settings
            return self._box.to_bounds(np.where(self._chosen, self._knee * np.sinh(points), points))

    def per_unit(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return gradient * np.where(self._chosen, self._knee * np.cosh(x), 1.0)

    def window(self, around: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = zip(self._ends, super().window(around), strict=True)
        low, high = (np.where(self._chosen, self.to_interior(ours), plain) for ours, plain in ends)
        return low, high

    def expand(self, points: np.ndarray) -> np.ndarray:
        return self._box.expand(self.to_plain(points))
