"""A small Gaussian process that rates candidates before any of them is fitted.

Its kernel has two parts, which share one weight per parameter. One is Matérn 3/2 on a weighted
distance: squared differences of coordinates, plus a fixed amount for each label that differs.
The other is a sum of main effects, so that what is learned of a parameter holds far away too.
The constant mean and the amplitude have closed forms; the weights and the noise are learned.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..space.space import Features

# Medians and widths of the log-normal priors. With a few dozen points the priors matter.
_TOTAL_WEIGHT = 12.0  # shared among the free parameters
_LABEL_WEIGHT = 0.25  # another category is as far as half a coordinate's range
_NOISE = 0.01
_WEIGHT_SPREAD = 1.2
_NOISE_SPREAD = 1.5

# The variance of a main effect, per unit of weight. That of a coordinate is an arc of a sine wave.
_COORDINATE_EFFECT = 0.04
_LABEL_EFFECT = 0.12
_ARC = 2.6  # radians


class Kernel(NamedTuple):
    weights: np.ndarray  # of the coordinates, then of the labels
    noise: float  # as a share of the Matérn part's variance
    prior_loss: float  # minus the log of the prior's density at these settings, against its peak

    def between(self, a: Features, b: Features) -> np.ndarray:
        split = a.coordinates.shape[1]
        scales = np.sqrt(self.weights[:split])
        label_weights = self.weights[split:]
        distance = cdist(a.coordinates * scales, b.coordinates * scales, "sqeuclidean")
        effects = _COORDINATE_EFFECT * _waves(a, scales) @ _waves(b, scales).T
        if label_weights.size:
            unlike = cdist(a.labels, b.labels, "hamming", w=label_weights) * label_weights.sum()
            distance += unlike
            effects += _LABEL_EFFECT * (label_weights.sum() - unlike)
        return _matern(distance) + effects


def learn_kernel(known: Features, costs: np.ndarray, n_free: int) -> Kernel:
    """The most probable kernel, for points that have up to `n_free` parameters to vary."""
    coordinates, labels = known
    n = len(costs)
    weights = np.repeat([1.0, _LABEL_WEIGHT], [coordinates.shape[1], labels.shape[1]])
    medians = np.append(weights * _TOTAL_WEIGHT / max(n_free, 1), _NOISE)
    spreads = np.append(np.full(len(weights), _WEIGHT_SPREAD), _NOISE_SPREAD)
    apart = coordinates[:, None] - coordinates
    unlike = labels[:, None] != labels
    gaps = np.dstack([apart**2, unlike]).reshape(n * n, -1)
    effects = np.dstack([_COORDINATE_EFFECT * np.cos(_ARC * apart), _LABEL_EFFECT * ~unlike])
    effects = effects.reshape(n * n, -1)

    def loss_and_gradient(z: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log posterior of settings that lie `z` spreads from their medians."""
        settings = medians * np.exp(spreads * z)
        distance = gaps @ settings[:-1]
        slope = -1.5 * np.exp(-np.sqrt(3 * distance))  # of the Matérn part, by the distance
        covariance = (_matern(distance) + effects @ settings[:-1]).reshape(n, n)
        fit = _condition(covariance, settings[-1], costs)
        totals = fit.inverse.sum(axis=0)
        sensitivity = fit.inverse - np.outer(totals, totals / totals.sum())
        sensitivity -= np.outer(fit.alpha, fit.alpha / fit.variance)
        by_weight = (sensitivity.ravel() * slope) @ gaps + sensitivity.ravel() @ effects
        gradient = np.append(by_weight, sensitivity.trace())
        return fit.loss + z @ z / 2, gradient * settings * spreads / 2 + z

    z = np.zeros(len(medians))
    if np.ptp(costs) > 0:
        bounds = [(-4, 4)] * len(z)
        options = {"maxiter": 10, "ftol": 1e-3}
        z = minimize(loss_and_gradient, z, jac=True, bounds=bounds, options=options).x
    settings = medians * np.exp(spreads * z)
    return Kernel(settings[:-1], settings[-1], float(z @ z) / 2)


class Surrogate:
    """The process, given the costs.

    Points of `known` beyond the last cost are being evaluated. They leave the expectation as it
    is and reduce the uncertainty around them, which spreads a batch out.
    """

    def __init__(self, kernel: Kernel, known: Features, costs: np.ndarray) -> None:
        self._kernel = kernel
        self._known = known
        self._costs = costs
        self._covariance = kernel.between(known, known)
        self._fit = _condition(self._covariance[: len(costs), : len(costs)], kernel.noise, costs)

    def log_odds(self) -> float:
        """That the costs depend on the parameters, against their being noise or all the same."""
        n = len(self._costs)
        if np.ptp(self._costs) == 0:
            return -math.inf
        loss_of_noise = ((n - 1) * math.log(self._costs.var(ddof=1)) + math.log(n)) / 2
        return loss_of_noise - self._fit.loss - self._kernel.prior_loss

    def predict(self, pool: Features) -> tuple[np.ndarray, np.ndarray]:
        """The expected cost of each point of the pool, and its standard deviation."""
        fit, n = self._fit, len(self._costs)
        cross = self._kernel.between(pool, self._known)
        is_all_known = n == len(self._covariance)
        inverse = fit.inverse if is_all_known else _invert(self._covariance, self._kernel.noise)[0]
        unexplained = self._covariance[0, 0] - ((cross @ inverse) * cross).sum(axis=1)
        deviation = np.sqrt(np.maximum(unexplained, 0) * fit.variance)
        return fit.mean + cross[:, :n] @ fit.alpha, deviation


class _Posterior(NamedTuple):
    inverse: np.ndarray
    mean: float  # the constant mean
    alpha: np.ndarray  # inverse @ (costs - level)
    variance: float
    loss: float  # the negative log of the restricted likelihood, less a constant


def _condition(covariance: np.ndarray, noise: float, costs: np.ndarray) -> _Posterior:
    inverse, log_determinant = _invert(covariance, noise)
    total, n_free = inverse.sum(), len(costs) - 1
    mean = inverse.sum(axis=0) @ costs / total
    alpha = inverse @ (costs - mean)
    variance = max((costs - mean) @ alpha / n_free, 1e-6)  # the costs may all be equal
    loss = (n_free * math.log(variance) + log_determinant + math.log(total)) / 2
    return _Posterior(inverse, mean, alpha, variance, loss)


def _invert(covariance: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """The inverse and the log-determinant. The noise keeps the matrix positive definite."""
    factor, _ = lapack.dpotrf(covariance + noise * np.eye(len(covariance)), lower=True)
    root, _ = lapack.dtrtri(factor, lower=True)
    return root.T @ root, 2 * np.log(factor.diagonal()).sum()


def _matern(squared_distance: np.ndarray) -> np.ndarray:
    r = np.sqrt(3 * squared_distance)
    return (1 + r) * np.exp(-r)


def _waves(points: Features, scales: np.ndarray) -> np.ndarray:
    """Rows whose product is the weighted sum of the cosines of two points' differences."""
    angles = _ARC * points.coordinates
    return np.hstack([scales * np.cos(angles), scales * np.sin(angles)])
