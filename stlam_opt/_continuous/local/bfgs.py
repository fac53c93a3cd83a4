"""BFGS estimates of the inverse Hessian: a matrix for few variables, recent steps for many.

As in Nocedal and Wright, Numerical Optimization, s is a step and y the change of gradient along it.
"""

from collections import deque

import numpy as np

MAX_DENSE_SIZE = 100
"""Above this many variables nothing in the engine holds a matrix, so that its cost stays O(D)."""

_FIRST_SIZE = 30  # times what the first step suggests, since that went the steepest way
_MOST_GROWTH = 100  # in one step
_REMEMBERED_STEPS = 20  # the top of the range that Nocedal and Wright advise


class BFGS:
    """Their equation 6.17, after scaling up a matrix that proves too small (Al-Baali, 1998).

    BFGS soon corrects a matrix that is too large, but needs many steps for one that is too small.
    """

    def __init__(self, matrix: np.ndarray | None = None) -> None:
        self.matrix = matrix

    def update(self, s: np.ndarray, y: np.ndarray, sy: float) -> None:
        if self.matrix is None:
            self.matrix = np.eye(s.size) * (_FIRST_SIZE * s.dot(s) / sy)
        image = self.matrix.dot(y) / sy
        if 0 < (size := y.dot(image)) < 1:
            growth = min(1 / size, _MOST_GROWTH)
            self.matrix *= growth
            image *= growth
        half = s[:, None] * (s * (0.5 * (1 + y.dot(image)) / sy) - image)
        self.matrix += half + half.T

    def solve(self, gradient: np.ndarray) -> np.ndarray | None:
        """The inverse Hessian times `gradient`, or None before the first update."""
        return None if self.matrix is None else self.matrix.dot(gradient)


class LimitedMemoryBFGS(BFGS):
    """Their algorithm 7.4."""

    def __init__(self) -> None:
        super().__init__()
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_REMEMBERED_STEPS)

    def update(self, s: np.ndarray, y: np.ndarray, sy: float) -> None:
        self._pairs.append((s, y, sy))

    def solve(self, gradient: np.ndarray) -> np.ndarray | None:
        if not self._pairs:
            return None
        vector, alphas = gradient.copy(), []
        for s, y, sy in reversed(self._pairs):
            alphas.append(s.dot(vector) / sy)
            vector -= alphas[-1] * y
        _, y, sy = self._pairs[-1]
        vector *= sy / y.dot(y)
        for s, y, sy in self._pairs:
            vector += (alphas.pop() - y.dot(vector) / sy) * s
        return vector
