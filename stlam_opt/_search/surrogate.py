"""A small Gaussian process that rates candidates before any of them is fitted.

It has a constant mean and a Matérn 3/2 kernel on a weighted distance: squared differences of
coordinates, plus a fixed amount for each label that differs. The mean and the amplitude have
closed forms; the weights and the noise are learned.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

# Medians and widths of the log-normal priors. With a few dozen points the priors matter.
_TOTAL_WEIGHT = 12.0  # shared among the free parameters
_LABEL_WEIGHT = 0.25  # another category is as far as half a coordinate's range
_NOISE = 0.01
_WEIGHT_SPREAD = 1.2
_NOISE_SPREAD = 1.5


class Features(NamedTuple):
    """A row per point. Coordinates are near or far; labels are equal or not."""

    coordinates: np.ndarray
    labels: np.ndarray


class Kernel(NamedTuple):
    weights: np.ndarray  # of the coordinates, then of the labels
    noise: float  # as a share of the signal's variance

    def between(self, a: Features, b: Features) -> np.ndarray:
        split = a.coordinates.shape[1]
        scales, label_weights = np.sqrt(self.weights[:split]), self.weights[split:]
        distance = cdist(a.coordinates * scales, b.coordinates * scales, "sqeuclidean")
        if label_weights.size:
            distance += cdist(a.labels, b.labels, "hamming", w=label_weights) * label_weights.sum()
        return _matern(distance)


def learn_kernel(known: Features, costs: np.ndarray, n_free: int) -> Kernel:
    """The most probable kernel, for points that have up to `n_free` parameters to vary."""
    coordinates, labels = known
    n = len(costs)
    weights = np.repeat([1.0, _LABEL_WEIGHT], [coordinates.shape[1], labels.shape[1]])
    medians = np.append(weights * _TOTAL_WEIGHT / max(n_free, 1), _NOISE)
    spreads = np.append(np.full(len(weights), _WEIGHT_SPREAD), _NOISE_SPREAD)
    gaps = np.concatenate(
        [(coordinates[:, None] - coordinates) ** 2, labels[:, None] != labels], axis=2
    ).reshape(n * n, -1)

    def loss_and_gradient(z: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log posterior of settings that lie `z` spreads from their medians."""
        settings = medians * np.exp(spreads * z)
        distance = (gaps @ settings[:-1]).reshape(n, n)
        slope = -1.5 * np.exp(-np.sqrt(3 * distance))  # of the correlation, by the distance
        fit = _condition(_matern(distance), settings[-1], costs)
        sensitivity = fit.inverse - np.outer(fit.pull, fit.pull) / fit.variance
        gradient = np.append((sensitivity * slope).ravel() @ gaps, sensitivity.trace())
        loss = (n * np.log(fit.variance) + fit.log_determinant + z @ z) / 2
        return loss, gradient * settings * spreads / 2 + z

    z = np.zeros(len(medians))
    if np.ptp(costs) > 0:
        bounds, options = [(-4, 4)] * len(z), {"maxiter": 10, "ftol": 1e-3}
        z = minimize(loss_and_gradient, z, jac=True, bounds=bounds, options=options).x
    settings = medians * np.exp(spreads * z)
    return Kernel(settings[:-1], settings[-1])


def predict(
    kernel: Kernel, known: Features, costs: np.ndarray, pool: Features
) -> tuple[np.ndarray, np.ndarray]:
    """The expected cost of each point of the pool, and its standard deviation.

    Points of `known` beyond the last cost are being evaluated. They leave the expectation as it
    is and reduce the uncertainty around them, which spreads a batch out.
    """
    n = len(costs)
    correlation = kernel.between(known, known)
    cross = kernel.between(pool, known)
    fit = _condition(correlation[:n, :n], kernel.noise, costs)
    inverse = fit.inverse if n == len(correlation) else _invert(correlation, kernel.noise)[0]
    unexplained = np.maximum(1 - ((cross @ inverse) * cross).sum(axis=1), 0)
    return fit.level + cross[:, :n] @ fit.pull, np.sqrt(unexplained * fit.variance)


class _Fit(NamedTuple):
    inverse: np.ndarray
    log_determinant: float
    level: float  # the constant mean
    pull: np.ndarray  # inverse @ (costs - level)
    variance: float


def _condition(correlation: np.ndarray, noise: float, costs: np.ndarray) -> _Fit:
    inverse, log_determinant = _invert(correlation, noise)
    level = inverse.sum(axis=0) @ costs / inverse.sum()
    pull = inverse @ (costs - level)
    # The floor keeps some uncertainty when all costs are equal, so that the search explores.
    variance = max((costs - level) @ pull / len(costs), 1e-6)
    return _Fit(inverse, log_determinant, level, pull, variance)


def _invert(correlation: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """The inverse and the log-determinant. The noise keeps the matrix positive definite."""
    factor, _ = lapack.dpotrf(correlation + noise * np.eye(len(correlation)), lower=True)
    root, _ = lapack.dtrtri(factor, lower=True)
    return root.T @ root, 2 * np.log(factor.diagonal()).sum()


def _matern(squared_distance: np.ndarray) -> np.ndarray:
    r = np.sqrt(3 * squared_distance)
    return (1 + r) * np.exp(-r)
