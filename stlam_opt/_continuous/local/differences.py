"""Gradients for a descent."""

import math

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..evaluation.requests import GradientAt, Search, vary
from ..problem import Box

_EPSILON = float(np.finfo(float).eps)
_FORWARD_STEP = 2e-9  # of the scale: the root of epsilon, for a valley a seventh as wide
# The fine ones look inside kinks. The last suits a smooth cost, even in single precision. It comes
# last since across a kink it spoils the descent's Hessian for good.
_CENTRAL_STEPS = (1e-11, 1e-14, 1e-17, 5e-7)
# Wide integers need central differences from the start, which must narrow as the descent closes in.
_NARROWING_STEPS = (5e-7, 2e-9, 1e-11, 1e-14, 1e-17)
_CENTRAL_RESOLUTION = 1e-5  # of such a step; a descent's shorter steps are no progress
_NOISY_STEP = 0.1  # of the scale, times the cube root of the noise
_EXACT_RESOLUTION = 1e-20  # of the scale, where the gradient has no error
LEAST_STEP = 1e3 * _EPSILON  # of a number's magnitude, to stand clear of its rounding


class Gradients:
    """Gradients per unit of scale: the user's, or differences that sharpen when progress stops.

    If the descent `moves_integers`, the wide integers have slopes too, from whole steps either way.
    `noise` is how far two calls at a point differ, as a share of what there is to gain.
    """

    def __init__(self, evaluator: Evaluator, box: Box, moves_integers: bool, noise: float) -> None:
        self._evaluator = evaluator
        self._box = box
        self._moves_integers = moves_integers
        self._held = box.integral & ~box.is_wide_integer if moves_integers else box.integral
        self._moved = np.flatnonzero(~self._held)
        self._middle = box.lower / 2 + box.upper / 2
        self._forward_step = _FORWARD_STEP * box.scale
        # Usually no point of the box is so large that this step drowns in its rounding.
        largest = np.maximum(-box.lower, box.upper)
        self._is_step_fixed = bool((LEAST_STEP * largest <= self._forward_step).all())
        steps = _NARROWING_STEPS if moves_integers else _CENTRAL_STEPS
        # The cube root balances the noise against the error of a central difference.
        self._central_steps = (_NOISY_STEP * noise ** (1 / 3),) if noise else steps
        self._central = 0 if moves_integers or noise else -1
        self._last_central: tuple[np.ndarray, np.ndarray, float] | None = None
        self._ever_stuck = self._held if self._moved.size < box.size else None
        self.stuck = self._ever_stuck  # the variables that cannot move, or None if there are none
        self.resolution = (
            _EXACT_RESOLUTION if evaluator.has_gradient or moves_integers else _FORWARD_STEP
        )

    def sharpen(self) -> bool:
        """Move to other differences, if there are any that could help."""
        last = len(self._central_steps) - 1
        if self._evaluator.has_gradient or self._central == last:
            return False
        self._central = last if self._is_resolved() else self._central + 1
        self.resolution = _CENTRAL_RESOLUTION * self._central_steps[self._central]
        return True

    def at(self, x: np.ndarray, cost: float) -> Search:
        if self._evaluator.has_gradient:
            gradient = (yield GradientAt(x)) * self._box.scale
        else:
            self._evaluator.tally.njev += 1
            if self._central < 0:
                gradient = yield from self._forward_differences(x, cost)
                if math.isfinite(gradient.sum()):
                    return gradient
            gradient = yield from self._central_differences(x, cost)
        if math.isfinite(gradient.sum()):
            return gradient
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def _probe(self, x: np.ndarray, moved: np.ndarray, cost: float) -> Search:
        """The rise in cost as each variable alone takes its value in `moved`, a row or two."""
        indices = self._moved if moved.ndim == 1 else np.concatenate((self._moved, self._moved))
        if self._ever_stuck is None:
            return (yield from vary(x, indices, moved.ravel())).reshape(moved.shape) - cost
        rises = np.zeros(moved.shape)
        values = moved[..., self._moved]
        costs = yield from vary(x, indices, values.ravel())
        rises[..., self._moved] = costs.reshape(values.shape) - cost
        return rises

    def _forward_differences(self, x: np.ndarray, cost: float) -> Search:
        if self._is_step_fixed:
            moved = x + np.copysign(self._forward_step, self._middle - x)
        else:
            step = np.maximum(self._forward_step, LEAST_STEP * np.abs(x))
            moved = self._box.to_bounds(x + np.copysign(step, self._middle - x))
        return (yield from self._probe(x, moved, cost)) / ((moved - x) / self._box.scale)

    def _central_differences(self, x: np.ndarray, cost: float) -> Search:
        box = self._box
        step = self._central_steps[self._central] * box.scale
        step = np.maximum(step, LEAST_STEP * np.abs(x))
        if self._moves_integers:
            step = np.where(box.integral, np.ceil(step), step)
        moved = box.to_interior_from(x, np.array([x + step, x - step]))
        moved = box.round_integers(moved) if self._moves_integers else moved
        rises = yield from self._probe(x, moved, cost)
        self._last_central, self.stuck = (moved == x, rises, cost), self._ever_stuck
        if rises.item(rises.argmax()) == math.inf:
            # Beside an undefined region, use the other side alone, and do not walk into it.
            undefined = rises == math.inf
            rises[undefined], moved = 0.0, np.where(undefined, x, moved)
            self.stuck = self._held | (undefined & (rises[::-1] > 0)).any(axis=0)
        return (rises[0] - rises[1]) / ((moved[0] - moved[1]) / box.scale)

    def _is_resolved(self) -> bool:
        """Whether the last central differences saw no bend above rounding, away from the walls."""
        if self._last_central is None:
            return False
        is_on_wall, rises, cost = self._last_central
        bends = abs(rises[0] + rises[1])[~is_on_wall.any(axis=0)]
        return not (bends > LEAST_STEP * abs(cost)).any()
