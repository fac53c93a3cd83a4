"""Fit a mixture of normal curves by maximum likelihood, in bounds that are only a rough guess."""

import numpy as np
import scipy.optimize
from sklearn.datasets import load_breast_cancer

import stlam_opt

data = load_breast_cancer()
areas = data.data[:, list(data.feature_names).index("mean area")]
BOUNDS = [(0.01, 1)] * 3 + [(0, 10_000)] * 3 + [(10, 10_000)] * 3


def negative_log_likelihood(parameters):
    weights, means, deviations = parameters.reshape(3, 3)
    bells = np.exp(-0.5 * ((areas[:, None] - means) / deviations) ** 2)
    density = bells @ (weights / weights.sum() / deviations) / np.sqrt(2 * np.pi)
    return -np.log(density + 1e-300).sum()


print("Negative log-likelihood after 3,000 calls, for two seeds (lower is better)")
for module in scipy.optimize, stlam_opt:
    runs = [
        module.dual_annealing(negative_log_likelihood, BOUNDS, maxfun=3000, seed=s)
        for s in range(2)
    ]
    print(f"{module.__name__:28}", *(f"{run.fun:.1f}" for run in runs))
