"""The Gaussian that proposes steps, and how it learns its size and shape from ranked steps.

This is CMA-ES with negative weights, in the form of the matrix adaptation strategy:
it changes a factor of the covariance directly, and so never needs to decompose it.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .curvature import MAX_DENSE_SIZE
from .search import rows_per_batch

_HASTE = 1.5  # times the usual learning rates
_FASTEST = 0.25  # with large blocks, faster learning flattens the shape before it has arrived
_AGAINST = 0.7  # the weight of the worse half of a block, against that of the better
_NUMBERS_PER_DRAW = 4096


def least_block(size: int) -> int:
    return min(4 + int(3 * math.log(size)), 20)


class Shape:
    """Steps are standard normal rows times a matrix, or for many variables times a vector.

    They start `width` wide, in units of `scale`, and shaped like `covariance` if it is given.
    """

    def __init__(
        self, scale: np.ndarray, block: int, width: float, covariance: np.ndarray | None = None
    ) -> None:
        n = scale.size
        self.block = block
        self._scale, self._size = scale, 1.0
        self._is_dense = n <= MAX_DENSE_SIZE
        self._factor = np.eye(n) if self._is_dense else np.ones(n)
        if covariance is not None and np.isfinite(covariance).all():
            with suppress(np.linalg.LinAlgError):
                self._factor = np.linalg.cholesky(covariance).T
        self._size = width / self._width()
        self._path = np.zeros(n)
        self._store = np.empty((1 + _NUMBERS_PER_DRAW // (block * n), block, n))
        self._drawn: list[np.ndarray] = []
        self._batch = rows_per_batch(n)

        merit = np.log((block + 1) / 2) - np.log(np.arange(1, block + 1))
        self._mean_weights = np.maximum(merit, 0) / merit[merit > 0].sum()
        mass = 1 / self._mean_weights.dot(self._mean_weights)
        self._path_rate = rate = (mass + 2) / (n + mass + 5)
        self._path_gain = math.sqrt(rate * (2 - rate) * mass)
        self._size_rate = rate / (1 + rate + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1))
        self._usual_path = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))

        # The fewer numbers there are to learn, the faster they can be learned.
        numbers_per_variable = (n + 1) / 2 if self._is_dense else 1
        from_path = _HASTE / (2 * (numbers_per_variable + 1) * (n + 1) ** 0.75 + mass / 2)
        from_block = min((mass + 1 / mass - 1.75) * from_path, _FASTEST)
        against = np.minimum(merit, 0) / -merit[merit < 0].sum()
        weights = np.append(from_block * (self._mean_weights + _AGAINST * against), from_path)
        self._shape_weights = weights / 2  # the factor changes half as much as the covariance
        self._kept = (1 - self._shape_weights.sum()) * (np.eye(n) if self._is_dense else 1.0)

    def draw(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield one block of steps, a row each, in batches."""
        if not self._drawn:
            self._drawn = list(rng.standard_normal(out=self._store))
        self._normals = self._drawn.pop()
        self._to_steps = self._factor * self._size * self._scale
        for first in range(0, self.block, self._batch):
            yield self._as_steps(self._normals[first : first + self._batch])

    def learn(self, order: np.ndarray) -> np.ndarray:
        """Adapt to the last block, given its rows from best to worst. Return their mean step."""
        normals, ranks = self._normals, order.argsort()
        drift = self._mean_weights.take(ranks).dot(normals)
        # Blocks that keep pointing the same way make a long path, and ask for longer steps.
        path = self._path = self._path * (1 - self._path_rate) + drift * self._path_gain
        stride = math.sqrt(path.dot(path)) / self._usual_path
        self._size *= math.exp(min(self._size_rate * (stride - 1), 1.0))

        if self._is_dense:
            lessons = np.concatenate((normals.take(order, axis=0), path[None]))
            change = (lessons.T * self._shape_weights).dot(lessons) + self._kept
            self._factor = change.dot(self._factor)
        else:
            squares = np.einsum("i,ij,ij->j", self._shape_weights.take(ranks), normals, normals)
            self._factor *= squares + self._shape_weights[-1] * path * path + self._kept
        return self._as_steps(drift)

    def narrow(self, widest: float) -> float:
        """Shrink to `widest` if any variable's steps are wider. Return the width of the widest."""
        width = self._width()
        if width > widest:
            self._size *= widest / width
        return min(width, widest)

    def _width(self) -> float:
        squares = self._factor * self._factor
        return self._size * math.sqrt((squares.sum(axis=0) if self._is_dense else squares).max())

    def _as_steps(self, normals: np.ndarray) -> np.ndarray:
        return normals.dot(self._to_steps) if self._is_dense else normals * self._to_steps
