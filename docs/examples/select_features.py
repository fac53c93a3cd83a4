"""
A slow cost on every core
=========================

Which few of 30 measurements tell malignant from benign tumours? Each call
cross-validates a model, and ``workers`` lets one chain make several calls at
once. The data are the Wisconsin diagnostic set of Wolberg, Street and
Mangasarian.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from stlam_opt import minimize_selftuning_lam, neighbors, plot

PRICE = 0.005  # of a feature, in log loss


def cost(chosen, X, y):
    if not chosen.any():
        return np.inf
    model = make_pipeline(StandardScaler(), LogisticRegression())
    scores = cross_val_score(model, X[:, chosen], y, scoring="neg_log_loss")
    return -scores.mean() + PRICE * chosen.sum()


def select(workers=-1, maxiter=200):
    X, y = load_breast_cancer(return_X_y=True)
    return minimize_selftuning_lam(
        cost,
        np.ones(X.shape[1], dtype=bool),
        args=(X, y),
        neighbor=neighbors.mix(neighbors.bit_flip, neighbors.exchange),
        schedule="auto",
        maxiter=maxiter,
        workers=workers,
        rng=0,
        history=True,
    )


if __name__ == "__main__":
    result = select()
    loss = result.fun - PRICE * result.x.sum()
    print(f"Log loss {loss:.3f} with these features:")
    print(*load_breast_cancer().feature_names[result.x], sep="\n")

    plot.cost(result)
    plt.show()
