"""The region searched: bounds, whole-number variables and each variable's natural length."""

import math
from copy import copy
from typing import Self

import numpy as np

_HUGE = float(np.finfo(float).max)
_FEW_VALUES = 200  # an integer with more has slopes that are worth following
_OPEN_SCALE = 4  # times x0, or the way from it: wide enough to hold zero and a change of sign
_INSET, _LEAST_INSET = 1e-12, 4 * float(np.finfo(float).eps)  # of the scale, and of the bound


class Box:
    """The variables that are free to move, in the user's own units.

    Every step the engine takes is a multiple of `scale`, which is what frees it from those units.
    Searches keep to `interior`, as costs are often undefined on a bound. Descents may end on one.
    Points are not mapped to a unit box, since that would round away a small answer in a wide box.
    """

    def __init__(
        self, lower: np.ndarray, upper: np.ndarray, integral: np.ndarray, x0: np.ndarray | None
    ) -> None:
        self._template = lower.copy()
        self.bounds = lower, upper
        self._rounded = np.flatnonzero(integral)
        self.free = np.flatnonzero(lower < upper)
        self.size = self.free.size
        self.is_plain = self.size == lower.size and not integral.any()
        self.integral = integral[self.free]
        self.x0 = None if x0 is None else x0[self.free]
        self.closed = (np.isfinite(lower) & np.isfinite(upper))[self.free]
        self.is_closed = bool(self.closed.all())

        # Half a unit of margin gives the end values of an integer the same share as the others.
        margin = 0.5 * self.integral
        self.lower = np.maximum(lower[self.free] - margin, -_HUGE)
        self.upper = np.minimum(upper[self.free] + margin, _HUGE)
        with np.errstate(over="ignore"):
            self.scale = np.minimum(self.upper - self.lower, _HUGE)
            self.is_wide_integer = self.integral & (self.scale > _FEW_VALUES)
            if self.x0 is not None:
                reach = _OPEN_SCALE * np.maximum(
                    np.where(self.x0 == 0, 1.0, np.abs(self.x0)), self.integral
                )
                self.scale = np.where(self.closed, self.scale, np.minimum(reach, _HUGE))
        self.has_slopes = bool((self.is_wide_integer | ~self.integral).any())
        with np.errstate(under="ignore"):
            self.set_scale(self.scale)

    def set_scale(self, scale: np.ndarray) -> None:
        self.scale = self.least_scale = scale
        bounds = np.array([self.lower, self.upper])
        low, high = np.maximum(_INSET * scale, _LEAST_INSET * abs(bounds))
        most = np.where(self.integral, 0.0, self.upper / 4 - self.lower / 4)
        self.interior = self.lower + np.minimum(low, most), self.upper - np.minimum(high, most)

    def rescaled(self, scale: np.ndarray) -> Self:
        twin = copy(self)
        twin.set_scale(scale)
        return twin

    def sizes(self) -> list[int]:
        """How many values each variable has, if all are integers."""
        return [
            math.floor(b) - math.ceil(a) + 1 for a, b in zip(self.lower, self.upper, strict=True)
        ]

    def count_points(self) -> float:
        return math.prod(self.sizes()) if (self.integral & self.closed).all() else math.inf

    def stretch(self, indices: np.ndarray, scale: np.ndarray) -> None:
        """Raise the scale of some variables for good."""
        self.least_scale = self.least_scale.copy()  # a snapshot may hold the old array
        self.least_scale[indices] = np.minimum(scale[indices], _HUGE)
        self.scale = np.maximum(self.scale, self.least_scale)

    def follow(self, x: np.ndarray) -> None:
        """An open variable that has come a long way may have as far to go."""
        if self.x0 is not None:
            way = np.where(self.closed, 0.0, _OPEN_SCALE * np.abs(x - self.x0))
            self.scale = np.clip(way, self.least_scale, _HUGE)

    def to_interior(self, points: np.ndarray) -> np.ndarray:
        """Move points to the nearest place off the bounds. Even a NaN lands there."""
        low, high = self.interior
        return np.fmin(np.fmax(points, low), high)

    def to_interior_from(self, x: np.ndarray, trial: np.ndarray) -> np.ndarray:
        """As `to_interior`, but a trial may be as close to a bound as `x` is."""
        low, high = self.interior
        return np.fmin(np.fmax(trial, np.minimum(low, x)), np.maximum(high, x))

    def to_bounds(self, points: np.ndarray) -> np.ndarray:
        """As `to_interior`, but onto the bounds themselves."""
        return np.fmin(np.fmax(points, self.lower), self.upper)

    def round_integers(self, points: np.ndarray) -> np.ndarray:
        """Round the integers, which leaves the cost as it is."""
        whole = np.clip(np.rint(points), np.ceil(self.lower), np.floor(self.upper))
        return np.where(self.integral, whole, points)

    def reflect(self, points: np.ndarray) -> np.ndarray:
        """Mirror points that crossed a wall back inside."""
        inside = self.to_interior(points)
        if inside.tobytes() == points.tobytes():  # the usual case, and the fastest test for it
            return inside
        return self.to_interior(inside + (inside - points))

    def window(self, around: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The range to sample: the bounds, or `scale` about a point if they are open."""
        if self.is_closed:
            return self.interior
        return (
            np.where(self.closed, self.interior[0], self.to_interior(around - self.scale / 2)),
            np.where(self.closed, self.interior[1], self.to_interior(around + self.scale / 2)),
        )

    def sample(self, rng: np.random.Generator, around: np.ndarray, *count: int) -> np.ndarray:
        """Draw a point, or `count` rows of them, uniformly from the window."""
        low, high = self.window(around)
        share = rng.random((*count, self.size))
        return self.to_interior(low * (1 - share) + high * share)

    def from_plain(self, x: np.ndarray) -> np.ndarray:
        """A point in this box's coordinates, which only a `LogBox` changes."""
        return x

    def to_plain(self, points: np.ndarray) -> np.ndarray:
        return points

    def per_unit(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The user's gradient in this box's coordinates."""
        return gradient

    def expand_any(self, x: np.ndarray) -> np.ndarray:
        """As `expand`, for one point, which may be complex."""
        if not np.iscomplexobj(x):
            return self.expand(x)
        whole = self.expand(x.real).astype(complex)
        whole.imag[self.free] = x.imag
        return whole

    def expand(self, points: np.ndarray) -> np.ndarray:
        """Return a fresh copy as the user's function sees it: pinned values in, integers whole."""
        if self.is_plain:
            return points.copy()
        full = np.tile(self._template, (*points.shape[:-1], 1))
        full[..., self.free] = points
        full[..., self._rounded] = np.rint(full[..., self._rounded]) + 0.0  # no negative zero
        return np.clip(full, *self.bounds, out=full)
