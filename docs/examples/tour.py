"""
A round trip through 1,000 cities
=================================

``problems.TSP`` brings its own cost and ``Move``. With Numba installed, the
loop runs compiled.
"""

import matplotlib.pyplot as plt
import numpy as np

from stlam_opt import minimize_selftuning_lam, problems

cities = np.random.default_rng(0).random((1000, 2))
problem = problems.TSP(cities)
start = problem.random_start(0)
result = minimize_selftuning_lam(
    problem.fun,
    start,
    neighbor=problem.neighbor,
    schedule="self-tuning-geometric",
    maxiter=1e7,
    rng=0,
)
print(f"From {problem.fun(start):.1f} to {result.fun:.2f}")
print("The loop ran", "compiled" if result.compiled else "in Python")

_, axes = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
axes[0].fill(*cities[start].T, fill=False, color="gray", linewidth=0.2)
axes[0].set_title(f"A random tour is {problem.fun(start):.0f} long")
axes[1].fill(*cities[result.x].T, facecolor="#cfe8ec", edgecolor="#0a7d91")
axes[1].set_title(f"Annealed, it is {result.fun:.1f} long")
for ax in axes:
    ax.plot(*cities.T, ".", color="black", markersize=2)
    ax.set_aspect(1)
    ax.axis("off")
plt.show()
