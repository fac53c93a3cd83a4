"""The Gaussian that proposes steps, and how it learns its size and shape from ranked steps.

This is CMA-ES with negative weights (Hansen, "The CMA Evolution Strategy: A Tutorial", 2016), in
the form of the matrix adaptation strategy (Beyer and Sendhoff, 2017). That changes a factor of the
covariance directly, and so never needs to decompose it.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._common.aliases import Snapshot
from ..local.bfgs import MAX_DENSE_SIZE
from ..objective.batches import rows_per_batch

_LEARNING_SPEEDUP = 1.5  # on the usual rates, which are set for runs far longer than ours
_MAX_C_MU = 0.25  # faster learning flattens the shape before the mean has arrived
_NEGATIVE_WEIGHT = 0.7  # of the worse half of a population, against that of the better
_MOST_NUMBERS = 2**18  # in a population, to bound the memory
_MOST_ORTHOGONAL = 32  # rows; for more, BLAS may start threads, which changes the rounding
_MAX_SIGMA = 0.5  # of the scale; wider steps would only be mirrored back into the box


def largest_population(size: int, calls: float, generations: float) -> int:
    """That the calls pay for so many generations of, but no smaller than the usual one."""
    usual = min(4 + int(3 * math.log(size)), 20)
    return max(int(min(calls / generations, _MOST_NUMBERS / size)), usual)


class StepDistribution:
    """Steps are standard normal rows times `factor`, which for many variables is a diagonal."""

    def __init__(self, scale: np.ndarray, population: int, sigma: float) -> None:
        n = scale.size
        self.population = population
        self._scale = scale
        self._is_dense = n <= MAX_DENSE_SIZE
        self._identity = np.eye(n) if self._is_dense else np.ones(n)
        self.sigma = sigma
        self.factor = self._identity
        self.path = np.zeros(n)

        merit = np.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
        self._weights = np.maximum(merit, 0) / merit[merit > 0].sum()
        mu_eff = 1 / self._weights.dot(self._weights)
        self._c_sigma = c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self._path_gain = math.sqrt(c_sigma * (2 - c_sigma) * mu_eff)
        self._d_sigma = 1 + c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        self._chi_n = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))

        # The rates of Akimoto and Hansen (2020): fewer numbers to learn can be learned faster.
        freedom = (n + 1) / 2 if self._is_dense else 1
        c_1 = _LEARNING_SPEEDUP / (2 * (freedom + 1) * (n + 1) ** 0.75 + mu_eff / 2)
        c_mu = min((mu_eff + 1 / mu_eff - 1.75) * c_1, _MAX_C_MU)
        negative = _NEGATIVE_WEIGHT * np.minimum(merit, 0) / -merit[merit < 0].sum()
        # The factor changes half as much as the covariance.
        self._factor_weights = np.append(c_mu * (self._weights + negative), c_1) / 2
        self._decay = (1 - self._factor_weights.sum()) * self._identity

    def snapshot(self) -> Snapshot:
        return {"sigma": self.sigma, "factor": self.factor, "path": self.path}

    def sample(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield one generation of steps, a row each, in batches."""
        self._normals = rng.standard_normal((self.population, self._scale.size))
        if self._is_dense:
            _make_orthogonal(self._normals)
        self._to_steps = self.factor * (self.sigma * self._scale)
        rows = rows_per_batch(self._scale.size)
        for first in range(0, self.population, rows):
            yield self._as_steps(self._normals[first : first + rows])

    def update(self, order: np.ndarray) -> np.ndarray:
        """Adapt to the last generation, given its rows from best to worst. Return its mean step."""
        normals = self._normals.take(order, axis=0)
        mean = self._weights.dot(normals)
        # Generations that keep pointing the same way make a long path, and ask for longer steps.
        path = self.path = self.path * (1 - self._c_sigma) + mean * self._path_gain
        excess = math.sqrt(path.dot(path)) / self._chi_n - 1
        self.sigma *= math.exp(min(self._c_sigma / self._d_sigma * excess, 1.0))
        rows = np.concatenate((normals, path[None]))
        if self._is_dense:
            self.factor = ((rows.T * self._factor_weights).dot(rows) + self._decay).dot(self.factor)
        else:
            self.factor = self.factor * (self._factor_weights.dot(rows * rows) + self._decay)
        return self._as_steps(mean)

    def limit_width(self, widest: float = _MAX_SIGMA) -> float:
        """Shrink if any variable's steps are too wide. Return the width of the widest."""
        squares = self.factor * self.factor
        width = self.sigma * math.sqrt((squares.sum(axis=0) if self._is_dense else squares).max())
        if width > widest:
            self.sigma *= widest / width
        return min(width, widest)

    def _as_steps(self, normals: np.ndarray) -> np.ndarray:
        return normals.dot(self._to_steps) if self._is_dense else normals * self._to_steps


def _make_orthogonal(normals: np.ndarray) -> None:
    """Turn groups of rows at right angles to each other (Wang, Emmerich and Bäck, 2019).

    Each is still standard normal, and together they say more about the slope.
    """
    size = normals.shape[1]
    rows = min(*normals.shape, _MOST_ORTHOGONAL)
    groups = normals[: len(normals) // rows * rows].reshape(-1, rows, size)
    axes, triangle = np.linalg.qr(groups.transpose(0, 2, 1))
    lengths = np.copysign(np.sqrt((groups * groups).sum(axis=2)), triangle.diagonal(0, 1, 2))
    groups[:] = axes.transpose(0, 2, 1) * lengths[..., None]
