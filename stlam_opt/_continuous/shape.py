"""The Gaussian that proposes steps, and how it learns its size and shape from ranked steps.

The updates are those of CMA-ES with negative weights (Hansen, The CMA Evolution Strategy: A
Tutorial, 2016). As in Akimoto and Hansen's diagonal decoding (2020), each variable's spread is
learned apart from the correlations, and faster. Many variables get the spreads alone.
"""

from __future__ import annotations

import math

import numpy as np

from .curvature import MAX_DENSE_SIZE

_HASTE = 1.5
_CHANGE_PER_FOLD = 0.1


class Shape:
    """Steps are `size * spreads * (root @ z)` for standard normal z, in units of scale."""

    def __init__(
        self, variables: int, block: int, size: float, covariance: np.ndarray | None = None
    ) -> None:
        n = variables
        self.size = size
        self.spreads = np.ones(n)
        self._root = np.eye(n) if 1 < n <= MAX_DENSE_SIZE else None
        self._block = block

        ranks = np.log((block + 1) / 2) - np.log(np.arange(1, block + 1))
        self.weights = np.maximum(ranks, 0) / ranks[ranks > 0].sum()
        mass = self._mass = 1 / self.weights.dot(self.weights)
        self._size_rate = (mass + 2) / (n + mass + 5)
        self._damping = 1 + self._size_rate + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1)
        self._typical_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self._size_path = np.zeros(n)
        self._path = np.zeros(n)

        def rates(freedom: float) -> tuple[float, np.ndarray]:
            one = _HASTE / (2 * (freedom / n + 1) * (n + 1) ** 0.75 + mass / 2)
            many = min((mass + 1 / mass - 2 + block / (2 * block + 10)) * one, 1 - one)
            against = np.minimum(ranks, 0) / -ranks[ranks < 0].sum()
            return one, many * (self.weights + against * min(1 + one / many, 2))

        self._full_rates = rates(n * (n + 1) / 2)
        self._spread_rates = rates(n)
        self._pending = np.zeros_like(self._root)
        self._pending_blocks = 0
        self._patience = max(
            1, int(_CHANGE_PER_FOLD / (self._full_rates[0] + self._full_rates[1].clip(0).sum()))
        )
        self._stiffness = 1.0
        if covariance is not None and self._root is not None and _is_usable(covariance):
            self._adopt(covariance)
            self.spreads /= self.spreads.max()

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return one block of steps, a row each."""
        self._normals = rng.standard_normal((self._block, self.spreads.size))
        half = self._block // 2
        self._normals[-half:] = -self._normals[:half]
        turned = self._normals if self._root is None else self._normals.dot(self._root)
        return turned * (self.size * self.spreads)

    def narrow(self, widest: float) -> float:
        """Shrink to `widest` if any variable's steps are wider. Return the width of the widest."""
        width = self.size * float(self.spreads.max())
        if width > widest:
            self.size *= widest / width
        return min(width, widest)

    def learn(self, order: np.ndarray) -> None:
        """Adapt to the last block, given its rows from best to worst."""
        n = self.spreads.size
        normals = self._normals[order]
        drift = self.weights.dot(normals)
        rate = self._size_rate
        self._size_path *= 1 - rate
        self._size_path += math.sqrt(rate * (2 - rate) * self._mass) * drift
        stride = math.sqrt(self._size_path.dot(self._size_path)) / self._typical_length
        self.size *= math.exp(min(1.0, rate / self._damping * (stride - 1)))

        rate = self._path_rate
        self._path *= 1 - rate
        if stride < 1.4 + 2 / (n + 1):
            self._path += math.sqrt(rate * (2 - rate) * self._mass) * drift

        # Bad steps count at a fixed length, so that one long one cannot flatten the shape.
        worse = normals[self._block // 2 :]
        worse *= np.sqrt(n / (worse * worse).sum(axis=1))[:, None]
        one, many = self._spread_rates
        growth = many.dot(normals * normals) + one * self._path**2 - (many.sum() + one)
        self.spreads *= np.exp(growth / (2 * self._stiffness))
        if self._root is not None:
            one, many = self._full_rates
            self._pending += (normals.T * many).dot(normals) + one * self._path[
                :, None
            ] * self._path
            self._pending_blocks += 1
            if self._pending_blocks >= self._patience:
                self._fold_in(self._root)

    def _fold_in(self, root: np.ndarray) -> None:
        one, many = self._full_rates
        change = self._pending
        change.flat[:: len(change) + 1] -= self._pending_blocks * (many.sum() + one)
        change *= min(1.0, 0.75 / abs(np.linalg.eigvalsh(change)[0]))
        change.flat[:: len(change) + 1] += 1
        self._adopt(root.dot(change).dot(root))
        change.fill(0)
        self._pending_blocks = 0

    def _adopt(self, covariance: np.ndarray) -> None:
        deviations = np.sqrt(covariance.diagonal())
        self.spreads *= deviations
        values, vectors = np.linalg.eigh(covariance / deviations / deviations[:, None])
        lengths = np.sqrt(np.maximum(values, 1e-15 * values[-1]))
        self._root = (vectors * lengths).dot(vectors.T)
        # Among strongly tied variables, a change of one spread would undo what was learned.
        self._stiffness = max(1.0, lengths[-1] / lengths[0] - 1)


def _is_usable(covariance: np.ndarray) -> bool:
    return bool(np.isfinite(covariance).all() and (covariance.diagonal() > 0).all())
