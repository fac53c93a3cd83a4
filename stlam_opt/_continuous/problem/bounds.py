"""Reading the user's bounds."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeWarning

from ..._common.inputs.arguments import is_number

SIDES_ADVICE = "To give all lower bounds and then all upper ones, pass Bounds(lows, highs)."


def read_bounds(bounds: Any, size: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and upper bounds as float arrays, with None read as no limit.

    `size` is the length of x0, or None to let the bounds say how many variables there are.
    """
    try:
        return _read_pairs(bounds, size)
    except ValueError as error:
        if _as_sides(bounds) is None:
            raise
        raise ValueError(f"{error}. {SIDES_ADVICE}") from None


def _read_pairs(bounds: Any, size: int | None) -> tuple[np.ndarray, np.ndarray]:
    try:
        if isinstance(bounds, Bounds):
            pairs = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
        else:
            pairs = list(bounds)
        # Two bare numbers cannot be a pair for each variable. Without x0, they give no size.
        if size is not None and len(pairs) == 2 and all(v is None or is_number(v) for v in pairs):
            pairs = [tuple(pairs)]
        if len(pairs) == 1 and size is not None:
            pairs *= size
        lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
        upper = np.array([np.inf if high is None else high for _, high in pairs], dtype=float)
        lower = lower.reshape(len(pairs))
        upper = upper.reshape(len(pairs))
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a Bounds or a sequence of (min, max) pairs of numbers, got {bounds!r}"
        ) from None
    if not pairs:
        raise ValueError("bounds must hold at least one (min, max) pair, got none")
    if size is not None and size != len(pairs):
        raise ValueError(
            f"x0 and bounds must have the same length, got {size} values and {len(pairs)} pairs"
        )
    reject_bounds(np.isnan(lower) | np.isnan(upper), lower, upper, "must not be NaN")
    reject_bounds(lower > upper, lower, upper, "must not be reversed (min <= max)")
    no_room = (lower == np.inf) | (upper == -np.inf)
    reject_bounds(no_room, lower, upper, "must allow a finite value")
    return lower, upper


def reject_bounds(wrong: np.ndarray, lower: np.ndarray, upper: np.ndarray, rule: str) -> None:
    """Raise for the first variable that `wrong` marks."""
    if wrong.any():
        i = int(wrong.argmax())
        raise ValueError(f"bounds {rule}, got ({lower[i]}, {upper[i]}) for variable {i}")


def warn_of_sides(bounds: Any, stacklevel: int) -> None:
    """For two variables, `(lows, highs)` as in SciPy's `curve_fit` also reads as two pairs.

    Pairs are seldom written as a tuple of lists, and seldom pin one of only two variables.
    """
    sides = _as_sides(bounds)
    if sides is None or sides.shape != (2, 2):
        return
    is_written_so = isinstance(bounds, tuple) and not isinstance(bounds[0], tuple)
    if is_written_so or (sides[:, 0] == sides[:, 1]).any():
        first, second = map(tuple, sides.tolist())
        warnings.warn(
            f"bounds were read as a (min, max) pair for each variable: {first} for x[0] and "
            f"{second} for x[1]. {SIDES_ADVICE} A Bounds object never gets this warning.",
            OptimizeWarning,
            stacklevel=stacklevel + 1,
        )


def _as_sides(bounds: Any) -> np.ndarray | None:
    """Two rows, if the bounds would make sense as all lows and all highs."""
    try:
        lows, highs = bounds
        sides = np.array(np.broadcast_arrays(lows, highs), dtype=float)
    except (TypeError, ValueError):
        return None
    return sides if sides.ndim == 2 and (sides[0] < sides[1]).all() else None
