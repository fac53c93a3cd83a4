"""
A fit with no starting guess
============================

The squared error of a damped wave has a local minimum near every wrong
frequency, so ``curve_fit`` needs a good guess. For ``dual_annealing``, bounds
are enough. The local fit then does what it is best at: the uncertainties.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit

from stlam_opt import dual_annealing

NAMES = ("amplitude", "decay", "frequency", "phase")
TRUTH = (2.5, 0.05, 7.3, 0.8)
BOUNDS = [(0, 10), (0, 0.3), (0.1, 25), (-np.pi, np.pi)]


def wave(t, amplitude, decay, frequency, phase):
    return amplitude * np.exp(-decay * t) * np.sin(frequency * t + phase)


def squared_error(parameters, t, measured):
    return np.sum((wave(t, *parameters) - measured) ** 2)


t = np.linspace(0, 10, 200)
measured = wave(t, *TRUTH) + np.random.default_rng(0).normal(
    scale=0.1, size=t.size
)

local, _ = curve_fit(wave, t, measured, bounds=np.transpose(BOUNDS))
print(f"curve_fit alone: error {squared_error(local, t, measured):.2f}")

result = dual_annealing(squared_error, BOUNDS, args=(t, measured), rng=0)
print(f"dual_annealing, {result.nfev} calls: error {result.fun:.2f}")

fitted, covariance = curve_fit(wave, t, measured, p0=result.x)
errors = np.sqrt(covariance.diagonal())
for name, value, error, truth in zip(NAMES, fitted, errors, TRUTH, strict=True):
    print(f"{name:>10} = {value:.3f} +- {error:.3f} (truth {truth})")

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.plot(t, measured, ".", color="gray", label="Measured")
ax.plot(t, wave(t, *local), "C1", label="curve_fit alone")
ax.plot(t, wave(t, *result.x), "C0", label="dual_annealing")
ax.set(xlabel="Time", ylim=(-3, 3.8))
ax.legend(ncols=3)
plt.show()
