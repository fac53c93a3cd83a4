"""
A mixture of normal curves
==========================

Fit three normal curves by maximum likelihood, in bounds that are only a rough
guess, beside SciPy's ``dual_annealing``. The data are the sizes of cell nuclei
in the Wisconsin diagnostic set of Wolberg, Street and Mangasarian.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize
from sklearn.datasets import load_breast_cancer

import stlam_opt

data = load_breast_cancer()
areas = data.data[:, list(data.feature_names).index("mean area")]
BOUNDS = [(0.01, 1)] * 3 + [(0, 10_000)] * 3 + [(10, 10_000)] * 3


def density(parameters, sizes):
    weights, means, deviations = parameters.reshape(3, 3)
    bells = np.exp(-0.5 * ((sizes[:, None] - means) / deviations) ** 2)
    return bells @ (weights / weights.sum() / deviations) / np.sqrt(2 * np.pi)


def misfit(parameters):
    return -np.log(density(parameters, areas) + 1e-300).sum()


_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.hist(areas, 50, density=True, color="lightgray")
sizes = np.linspace(0, 2600, 400)

print("Negative log-likelihood after 3,000 calls, for two seeds")
for module, color in (scipy.optimize, "C1"), (stlam_opt, "C0"):
    runs = [
        module.dual_annealing(misfit, BOUNDS, maxfun=3000, seed=seed)
        for seed in range(2)
    ]
    print(f"{module.__name__:28}", *(f"{run.fun:.1f}" for run in runs))
    ax.plot(sizes, density(runs[0].x, sizes), color, label=module.__name__)

ax.set(xlabel="Area of the nucleus", ylabel="Density")
ax.legend()
plt.show()
