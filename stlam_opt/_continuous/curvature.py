"""BFGS estimates of the inverse Hessian: a matrix for few variables, recent steps for many."""

from collections import deque

import numpy as np

MAX_DENSE_SIZE = 100
"""Above this many variables nothing in the engine holds a matrix, so that its cost stays O(D)."""

_REMEMBERED_STEPS = 20


class DenseCurvature:
    """BFGS (Nocedal and Wright, Numerical Optimization, eq. 6.17)."""

    def __init__(self, matrix: np.ndarray | None) -> None:
        self.matrix = matrix

    def learn(self, step: np.ndarray, change: np.ndarray, overlap: float) -> None:
        """Take in a step, the change of gradient along it, and their positive dot product."""
        if self.matrix is None:
            self.matrix = np.eye(step.size) * (step.dot(step) / overlap)
        image = self.matrix.dot(change) / overlap
        half = step[:, None] * (step * (0.5 * (1 + change.dot(image)) / overlap) - image)
        self.matrix += half + half.T

    def solve(self, gradient: np.ndarray) -> np.ndarray | None:
        """The inverse Hessian times `gradient`, or None before anything was learned."""
        return None if self.matrix is None else self.matrix.dot(gradient)


class RecentCurvature:
    """L-BFGS (Nocedal and Wright, algorithm 7.4), with the methods of `DenseCurvature`."""

    matrix = None

    def __init__(self) -> None:
        self._steps: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_REMEMBERED_STEPS)

    def learn(self, step: np.ndarray, change: np.ndarray, overlap: float) -> None:
        self._steps.append((step, change, overlap))

    def solve(self, gradient: np.ndarray) -> np.ndarray | None:
        if not self._steps:
            return None
        vector = gradient.copy()
        weights = []
        for step, change, overlap in reversed(self._steps):
            weights.append(step.dot(vector) / overlap)
            vector -= weights[-1] * change
        _, change, overlap = self._steps[-1]
        vector *= overlap / change.dot(change)
        for step, change, overlap in self._steps:
            vector += (weights.pop() - change.dot(vector) / overlap) * step
        return vector


Curvature = DenseCurvature | RecentCurvature


def new_curvature(size: int, matrix: np.ndarray | None) -> Curvature:
    return DenseCurvature(matrix) if size <= MAX_DENSE_SIZE else RecentCurvature()
