"""
Choosing a subset
=================

Choose 20 handwritten digits, so that the nearest of them tells which digit any
other is. The ready-made neighbor ``exchange`` keeps their number at 20. The
digits were collected by Alpaydin and Kaynak.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from stlam_opt import minimize_selftuning_lam, neighbors

TRIES = 4_000
X, X_test, y, y_test = train_test_split(
    *load_digits(return_X_y=True), train_size=600, random_state=0
)
distances = cdist(X, X)


def error_rate(is_chosen, distances=distances, truth=y):
    return np.mean(y[is_chosen][distances[is_chosen].argmin(axis=0)] != truth)


def report(name, is_chosen):
    held_out = error_rate(is_chosen, cdist(X, X_test), y_test)
    wrong = error_rate(is_chosen)
    print(f"{name:28} wrong on {wrong:5.1%}, held out {held_out:5.1%}")


start = np.arange(len(X)) < 20
rng = np.random.default_rng(0)
report(
    f"Best of {TRIES:,} at random",
    min((rng.permutation(start) for _ in range(TRIES)), key=error_rate),
)
result = minimize_selftuning_lam(
    error_rate,
    start,
    neighbor=neighbors.exchange,
    schedule="auto",
    maxfun=TRIES,
    rng=0,
)
report(f"Annealed for {TRIES:,} calls", result.x)

_, axes = plt.subplots(4, 5, figsize=(4.5, 3.6), layout="constrained")
chosen = X[result.x][y[result.x].argsort()]
for ax, pixels in zip(axes.flat, chosen, strict=True):
    ax.imshow(pixels.reshape(8, 8), cmap="gray_r")
    ax.axis("off")
plt.show()
